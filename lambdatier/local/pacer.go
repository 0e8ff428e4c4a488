package local

import (
	"sync"
	"time"
)

const (
	// lead is how far traffic may run ahead of the link. Sleeping off less
	// would cost more CPU than moving the bytes does.
	lead = time.Millisecond
	// maxCatchUp is the longest delay, such as a late wake-up, that a transfer
	// makes up for, as it would through a socket's buffer. A longer one is a freeze or a stall.
	maxCatchUp = 25 * time.Millisecond
	// idleAfter is the pause that ends a transfer. An idle link saves nothing up.
	idleAfter = 2 * time.Millisecond
)

// A pacer is one direction of an environment's link.
type pacer struct {
	rate int64 // bytes a second; 0 is unlimited

	mu       sync.Mutex
	freeAt   time.Time     // when the link will have carried all that it was given
	lastUsed time.Time     // when carry last returned
	catchUp  time.Duration // how far in the past the next piece may start
}

// piece returns how many of n bytes to carry at once, so that connections take turns.
func (p *pacer) piece(n int) int {
	if p.rate == 0 {
		return n
	}
	const piecesASecond = 500
	return int(min(int64(n), p.rate/piecesASecond+1))
}

// carry waits until n bytes have crossed the link, and then calls deliver.
func (p *pacer) carry(n int, deliver func()) {
	if p.rate == 0 {
		deliver()
		return
	}
	takes := time.Duration(int64(n) * int64(time.Second) / p.rate)

	p.mu.Lock()
	start := time.Now()
	if start.Sub(p.lastUsed) < idleAfter {
		start = start.Add(-p.catchUp)
	}
	if p.freeAt.After(start) {
		start = p.freeAt
	}
	due := start.Add(takes)
	p.freeAt = due
	p.mu.Unlock()

	if wait := time.Until(due); wait > lead {
		time.Sleep(wait)
	}
	deliver()

	p.mu.Lock()
	defer p.mu.Unlock()
	p.lastUsed, p.catchUp = time.Now(), 0
	if late := p.lastUsed.Sub(due); late < maxCatchUp {
		// The caller may also spend as long preparing the next piece as this one took.
		p.catchUp = max(late, 0) + takes
	}
}
