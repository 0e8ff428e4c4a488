package large

import (
	"testing"
	"testing/synctest"
)

// inVirtualTime runs f on a clock that stands still while any of its goroutines can run, and
// otherwise jumps to the next timer. So days pass in seconds, every time-out keeps its real
// length, and a lack of CPU can only make the run longer.
//
// f must wait on nothing that was made outside it, not even a context: the clock would stop.
func inVirtualTime(f func()) {
	// The runtime offers that clock only through synctest, which needs a T for nothing but failures.
	synctest.Test(new(testing.T), func(*testing.T) { f() })
}
