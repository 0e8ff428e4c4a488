package process

import (
	"errors"
	"runtime/debug"

	"golang.org/x/sys/unix"
)

// raise lifts a limit towards want, and returns where it then stands. Only root
// can pass the hard limit.
func raise(resource int, want uint64) (uint64, error) {
	var limit unix.Rlimit
	if err := unix.Getrlimit(resource, &limit); err != nil {
		return 0, err
	}
	for _, n := range []uint64{want, min(want, limit.Max)} {
		if n > limit.Cur && unix.Setrlimit(resource, &unix.Rlimit{Cur: n, Max: max(n, limit.Max)}) == nil {
			return n, nil
		}
	}
	return limit.Cur, nil
}

// RaiseFileLimit asks for want descriptors, and returns how many the process may have.
func RaiseFileLimit(want uint64) (uint64, error) { return raise(unix.RLIMIT_NOFILE, want) }

// RaiseMemoryLockLimit prepares for LockMemory, while the process may still be root.
func RaiseMemoryLockLimit() error {
	_, err := raise(unix.RLIMIT_MEMLOCK, unix.RLIM_INFINITY)
	return err
}

// RaiseCoreLimit allows core files as large as it can.
func RaiseCoreLimit() error {
	limit, err := raise(unix.RLIMIT_CORE, unix.RLIM_INFINITY)
	if err == nil && limit == 0 {
		err = errors.New("the hard limit on their size is 0")
	}
	return err
}

// DumpCoreOnCrash makes a crash leave a core file. A change of user undoes it.
func DumpCoreOnCrash() error {
	debug.SetTraceback("crash")
	return setDumpable()
}
