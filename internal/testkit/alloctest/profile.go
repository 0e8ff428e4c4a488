package alloctest

import (
	"reflect"
	"runtime"
)

// profiled calls f with every allocation recorded. Its frame marks the stacks that are f's.
//
//go:noinline
func profiled(f func()) {
	defer func(rate int) { runtime.MemProfileRate = rate }(runtime.MemProfileRate)
	runtime.MemProfileRate = 1
	f()
}

var marker = runtime.FuncForPC(reflect.ValueOf(profiled).Pointer()).Name()

// runtimeCaches are filled on a caller's stack, at random or when a lock happens to be taken.
var runtimeCaches = map[string]bool{
	"runtime.acquireSudog":              true,
	"runtime.buildInterfaceSwitchCache": true,
	"runtime.buildTypeAssertCache":      true,
}

// totals are of all calls of profiled so far.
type totals struct{ allocations, liveBytes int64 }

func readProfile() (sum totals) {
	// The profile is as of the last collection, and a sync.Pool takes two to empty.
	runtime.GC()
	runtime.GC()
	var records []runtime.MemProfileRecord
	n, complete := runtime.MemProfile(nil, true)
	for !complete {
		records = make([]runtime.MemProfileRecord, n+64)
		n, complete = runtime.MemProfile(records, true)
	}
	for _, r := range records[:n] {
		if isMeasured(&r) {
			sum.allocations += r.AllocObjects
			sum.liveBytes += r.InUseBytes()
		}
	}
	return sum
}

func isMeasured(r *runtime.MemProfileRecord) bool {
	frames := runtime.CallersFrames(r.Stack())
	for more := true; more; {
		var frame runtime.Frame
		switch frame, more = frames.Next(); {
		case runtimeCaches[frame.Function]:
			return false
		case frame.Function == marker:
			return true
		}
	}
	// A stack that fills the record may have lost the marker. To count it is the safe mistake.
	return len(r.Stack()) == len(r.Stack0)
}
