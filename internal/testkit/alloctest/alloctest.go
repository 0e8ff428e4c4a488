// Package alloctest measures what a function allocates, whatever else the process does meanwhile.
//
// testing.AllocsPerRun and runtime.MemStats count the whole process, so on a busy machine they blame a
// test for the runtime's background work. AllocsPerRun also rounds its mean down, which hides a rare
// allocation. This package has the heap profiler record every allocation, and counts those made on
// the function's own stack. It does not see work that the function hands to another goroutine.
//
// A measurement changes settings of the runtime while it lasts, so it has no place in a parallel test.
package alloctest

import (
	"runtime"
	"runtime/debug"
	"runtime/metrics"
)

// Count calls f once to warm it up, and returns the number of allocations in the next runs calls
// together. Other goroutines never raise a count of zero. They can raise any other, but only by
// pointer-free objects of under 16 bytes.
func Count(runs int, f func()) int64 {
	// A collection or a move to another processor would empty a sync.Pool that the warm-up filled.
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(1))
	defer debug.SetGCPercent(debug.SetGCPercent(-1))

	before := readProfile()
	f()
	packedBefore := packedObjects()
	profiled(func() {
		for range runs {
			f()
		}
	})
	packed := packedObjects() - packedBefore
	if n := readProfile().allocations - before.allocations; n > 0 {
		return n + packed
	}
	return 0
}

// Retained calls f, and returns the bytes that it allocated and that are still reachable afterwards.
// The caller must keep what f built alive until Retained has returned.
func Retained(f func()) int64 {
	before := readProfile()
	profiled(f)
	return readProfile().liveBytes - before.liveBytes
}

// packedObjects counts the process's tiny objects that joined another in its 16-byte block. The profiler
// sees only the first of a block, so this also closes the open blocks: the next tiny object is seen.
func packedObjects() int64 {
	sample := []metrics.Sample{{Name: "/gc/heap/tiny/allocs:objects"}}
	runtime.ReadMemStats(new(runtime.MemStats)) // flushes each processor's cache
	metrics.Read(sample)
	return int64(sample[0].Value.Uint64())
}
