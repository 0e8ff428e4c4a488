package proxy

import (
	"math/rand/v2"
	"runtime"
	"time"

	"golang.org/x/sys/unix"
)

// Reading a thread's CPU clock is a system call, so a session times about one turn
// for each timedEvery of its work, and lets that stand for the turns before it.
const (
	timedEvery = 2 * time.Millisecond
	maxStride  = 128
)

// A stopwatch times a sample of a session's turns.
type stopwatch struct {
	turns, stride int32
	mean          time.Duration // of recent timed turns
}

// startTurn returns a time for endTurn, or 0 if this turn is not timed.
func (c *session) startTurn() time.Duration {
	w := &c.stopwatch
	if w.turns++; w.turns < w.stride || c.server.options.NoMeter {
		return 0
	}
	runtime.LockOSThread()
	return max(cpuTime(unix.CLOCK_THREAD_CPUTIME_ID), 1)
}

func (c *session) endTurn(start time.Duration) {
	if start == 0 {
		return
	}
	w, took := &c.stopwatch, max(cpuTime(unix.CLOCK_THREAD_CPUTIME_ID)-start, 1)
	runtime.UnlockOSThread()
	c.cpu.Add(uint64(took) * uint64(w.turns))
	w.mean += (took - w.mean) / 4
	// A random stride cannot fall into step with a pattern in the requests.
	w.turns, w.stride = 0, 1+rand.Int32N(2*int32(min(timedEvery/max(w.mean, took/2, 1), maxStride))+1)
}

func cpuTime(clock int32) time.Duration {
	var now unix.Timespec
	_ = unix.ClockGettime(clock, &now) // fails only for a clock that does not exist
	return time.Duration(now.Nano())
}
