// Package yield lets requests in between the steps of long work.
package yield

import "runtime"

// On a machine with more work than cores, each yield of the thread loses a whole time
// slice. So only one step in this many makes one.
const stepsPerYield = 16

// Steps counts steps of about ten microseconds. The zero value is ready.
type Steps int

// Done ends a step, and gives way to whatever is waiting to run. An event loop that wakes
// on this core would otherwise wait out the kernel's time slice, of milliseconds.
func (s *Steps) Done() {
	if *s++; *s%stepsPerYield == 0 {
		yieldThread()
	}
	runtime.Gosched()
}
