package sharing

import (
	"runtime"
	"sync"
	"testing"
)

func TestWhoeverSleepsOnALockGetsItBeforeItsHolderDoesAgain(t *testing.T) {
	for range 100 {
		var l fairLock
		var sleeper sync.WaitGroup
		served := false
		l.Lock()
		sleeper.Go(func() {
			l.Lock()
			defer l.Unlock()
			served = true
		})
		for !l.awaited.Load() {
			runtime.Gosched()
		}
		l.Unlock()
		l.Lock()
		overtaken := !served
		l.Unlock()
		if sleeper.Wait(); overtaken {
			t.Fatal("the holder took the lock again ahead of the sleeper")
		}
	}
}
