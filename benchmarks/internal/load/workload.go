package load

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"time"
)

// Workload says what to send, and when to stop.
type Workload struct {
	Keyspace
	// Depth is how many requests a connection sends together before it waits for their replies.
	Depth int
	// SetShare is the fraction of requests, from 0 to 1, that are sets. The rest are gets.
	SetShare float64
	// InOrder takes the keys one after another, and not uniformly at random.
	InOrder bool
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
	case w.Requests < 0 || w.Duration < 0 || (w.Requests == 0 && w.Duration == 0):
		return errors.New("a run needs a positive duration or number of requests")
	}
	return w.Keyspace.validate()
}

// Result is what a run did.
type Result struct {
	Hits, Misses, Sets int
	Elapsed            time.Duration
	// CPU is the generator's own time, in the kernel too.
	CPU time.Duration
}

// Requests returns how many requests were answered.
func (r Result) Requests() int { return r.Hits + r.Misses + r.Sets }

// source deals a Workload's requests out to the connections.
type source struct {
	workload Workload
	objects  *objects
	random   *rand.Rand
	start    time.Time
	dealt    int
}

func newSource(w Workload) *source {
	return &source{workload: w, objects: newObjects(w.Keyspace), random: rand.New(rand.NewPCG(w.Seed, 0)), start: time.Now()}
}

// next returns a batch in the memory of the last one, or an empty batch once the run is over.
func (s *source) next(batch []request) []request {
	w := &s.workload
	n := w.Depth
	if w.Requests > 0 {
		n = min(n, w.Requests-s.dealt)
	}
	if w.Duration > 0 && time.Since(s.start) >= w.Duration {
		n = 0
	}
	if cap(batch) < n {
		batch = make([]request, n)
	}
	batch = batch[:n]
	for i := range batch {
		var key int
		if w.InOrder {
			key = (s.dealt + i) % w.Keys
		} else {
			key = s.random.IntN(w.Keys)
		}
		s.objects.describe(&batch[i], key)
		batch[i].set = s.random.Float64() < w.SetShare
	}
	s.dealt += n
	return batch
}
