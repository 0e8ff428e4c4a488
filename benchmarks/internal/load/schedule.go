package load

import (
	"math"
	"slices"
	"time"

	"github.com/HdrHistogram/hdrhistogram-go"
)

// spinTime is how near a batch or a reply must be for an open loop to poll without
// sleeping. A time-out has a grain of a millisecond, and a sleeping core takes tens
// of microseconds to wake: either would be charged to the server.
const spinTime = 2 * time.Millisecond

// schedule spaces an open loop's batches evenly, whatever the server does.
type schedule struct {
	interval float64 // in nanoseconds
	depth    int
	// Of all the batches, some have been seen to be due, and some of those taken.
	batches, seen, taken int
	lateness             *hdrhistogram.Histogram
	// A loop that sleeps keeps the time at which it saw each batch that is not yet taken.
	sleeps bool
	seenAt []time.Duration
}

func newSchedule(w Workload) *schedule {
	requests := math.Inf(1)
	if w.Duration > 0 {
		requests = w.Rate * w.Duration.Seconds()
	}
	if w.Requests > 0 {
		requests = min(requests, float64(w.Requests))
	}
	return &schedule{
		interval: float64(w.Depth) / w.Rate * float64(time.Second),
		depth:    w.Depth,
		batches:  int(math.Ceil(requests / float64(w.Depth))),
		lateness: NewHistogram(),
		sleeps:   w.Sleep,
	}
}

func (s *schedule) due(batch int) time.Duration { return time.Duration(float64(batch) * s.interval) }

// advance reports whether a batch is waiting to be taken. Lateness ends when a
// batch is seen and not when it is sent, since a wait for a free connection is the
// server's doing.
func (s *schedule) advance(now time.Duration) bool {
	for ; s.seen < s.batches && s.due(s.seen) <= now; s.seen++ {
		record(s.lateness, now-s.due(s.seen), s.depth)
		if s.sleeps {
			s.seenAt = append(s.seenAt, now)
		}
	}
	return s.taken < s.seen
}

// take returns when the oldest waiting batch was due.
func (s *schedule) take() time.Duration {
	s.taken++
	if s.sleeps {
		due := s.seenAt[0]
		s.seenAt = slices.Delete(s.seenAt, 0, 1)
		return due
	}
	return s.due(s.taken - 1)
}

// sleep returns how long the loop may block.
func (s *schedule) sleep(now time.Duration, replyIsNear bool) time.Duration {
	switch {
	case replyIsNear && !s.sleeps:
		return 0
	case s.seen == s.batches:
		return maxSleep
	case s.sleeps:
		return min(max(s.due(s.seen)-now, 0), maxSleep)
	default:
		return min(max(s.due(s.seen)-now-spinTime, 0), maxSleep)
	}
}

// NewHistogram returns an empty histogram of nanoseconds, like those of a Result.
func NewHistogram() *hdrhistogram.Histogram { return hdrhistogram.New(1, int64(time.Hour), 3) }

func record(h *hdrhistogram.Histogram, d time.Duration, requests int) {
	if requests > 0 {
		_ = h.RecordValues(min(int64(d), h.HighestTrackableValue()), int64(requests)) // It fails only out of range.
	}
}
