package sharing

import (
	"sync"
	"sync/atomic"
)

// A fairLock is a mutex that nobody takes while another sleeps on it. A flood of requests
// would retake a plain one again and again, for a millisecond, before the sleeper had woken.
type fairLock struct {
	held     sync.Mutex
	awaited  atomic.Bool // the first of the sleepers is waiting for held
	sleepers sync.Mutex
}

// lockSpins is a few microseconds' worth.
const lockSpins = 2000

// Lock spins by itself first. A request holds the lock for less time than sync.Mutex
// lets pass between two looks at it, and after four looks that puts the thread to sleep.
func (l *fairLock) Lock() {
	for range lockSpins {
		if !l.awaited.Load() && l.held.TryLock() {
			return
		}
	}
	l.sleepers.Lock()
	l.awaited.Store(true)
	l.held.Lock()
	l.awaited.Store(false)
	l.sleepers.Unlock()
}

func (l *fairLock) Unlock() { l.held.Unlock() }
