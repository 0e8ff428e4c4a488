package profile

import "time"

// Credit is in requests. The rest are in samples, for each key that the table can hold.
const (
	sampleCost = 48 // the requests that pay for one keyed sample

	allowance  = 48 // the most that can be saved up
	longBurst  = 16 // what ends a pause
	shortBurst = 2  // what ends one that has lasted into another interval

	secondsPerSample = 4 // time earns credit too, since a slow proxy is cheap to follow
)

// A budget bounds the share of requests that are keyed samples, which a small or
// skewed working set would take towards 1. A lower threshold would leave too few
// keys, so sampling comes in bursts, each long enough to see keys again.
type budget struct {
	credit int64
	unit   int64 // the cost of one sample for each key
	now    time.Duration
	paused bool
	due    bool // an interval has ended in this pause
}

func newBudget(keys int) budget {
	unit := int64(keys) * sampleCost
	return budget{credit: allowance * unit, unit: unit}
}

func (b *budget) spend() {
	b.credit -= sampleCost
	b.paused = b.credit <= 0
}

func (b *budget) earn(requests int, now time.Duration) {
	b.credit += int64(requests)
	if now > b.now {
		b.credit += int64((now-b.now)/time.Second) * b.unit / secondsPerSample
		b.now = now
	}
	b.credit = min(b.credit, allowance*b.unit)
	if b.credit >= longBurst*b.unit || b.due && b.credit >= shortBurst*b.unit {
		b.paused, b.due = false, false
	}
}
