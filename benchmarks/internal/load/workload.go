package load

import (
	"errors"
	"fmt"
	"math"
	"time"

	"github.com/HdrHistogram/hdrhistogram-go"
)

// Workload says what to send, and when to stop.
type Workload struct {
	Keyspace
	// Depth is how many requests a connection sends together before it waits for their replies.
	Depth int
	// SetShare is the fraction of requests, from 0 to 1, that are sets. The rest are gets.
	SetShare float64
	// KeysPerGet is how many keys a get asks for. 0 means 1.
	KeysPerGet int
	// Skew is the exponent of Zipf's law for the keys' popularity. 0 is uniform.
	Skew float64
	// InOrder takes the keys one after another, and not at random.
	InOrder bool
	// Stride moves each connection's keys this many numbers past those of the one before.
	Stride int
	// Fill sets each key that missed, at the head of its connection's next batch, which
	// may be in the next run. Depth, Rate and Requests do not count these sets.
	Fill bool
	// Rate, in requests a second, makes the loop open: batches fall due at even
	// intervals, and each takes the next free connection. The thread then polls
	// without sleeping. At 0, a connection sends again as soon as it has its replies.
	Rate float64
	// Sleep makes an open loop sleep instead, which leaves its CPU to another process.
	// A batch is then due when the loop wakes for it, so Latency leaves out Lateness.
	Sleep bool
	// Seed fixes the sequence of requests, though not which connection sends each.
	Seed uint64
	// Requests and Duration bound the run, whichever comes first. One must be set.
	Requests int
	Duration time.Duration
}

func (w Workload) validate() error {
	switch {
	case w.Depth < 1:
		return fmt.Errorf("depth %d: need at least 1", w.Depth)
	case !(w.SetShare >= 0 && w.SetShare <= 1):
		return fmt.Errorf("set share %v: need a fraction from 0 to 1", w.SetShare)
	case w.Stride < 0:
		return fmt.Errorf("stride %d: need a number from 0 up", w.Stride)
	case w.KeysPerGet < 0:
		return fmt.Errorf("%d keys for each get: need at least 1", w.KeysPerGet)
	case !(w.Skew >= 0) || math.IsInf(w.Skew, 0):
		return fmt.Errorf("skew %v: need a number from 0 up", w.Skew)
	case !(w.Rate >= 0) || math.IsInf(w.Rate, 0):
		return fmt.Errorf("rate %v: need a number from 0 up", w.Rate)
	case w.Requests < 0 || w.Duration < 0 || (w.Requests == 0 && w.Duration == 0):
		return errors.New("a run needs a positive duration or number of requests")
	}
	return w.Keyspace.validate()
}

// Result is what a run did.
type Result struct {
	Gets, Sets int
	// Hits and Misses count the keys of the gets.
	Hits, Misses int
	Elapsed      time.Duration
	// CPU is the generator's own time, in the kernel too.
	CPU time.Duration
	// Latency runs from when each request was due until its reply was read, so a
	// stall counts against all the requests that it held up. Lateness is how long the
	// generator took to see that each was due: a part of Latency that is not the
	// server's. Both are in nanoseconds, and nil unless the loop was open.
	Latency, Lateness *hdrhistogram.Histogram
}

// Requests returns how many requests were answered.
func (r Result) Requests() int { return r.Gets + r.Sets }
