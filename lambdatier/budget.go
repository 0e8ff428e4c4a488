package lambdatier

import (
	"context"
	"sync"

	"golang.org/x/sync/semaphore"
)

// maxWindow is the most stripes that one transfer has under way.
const maxWindow = 16

// A budget shares out the transfer memory, by the stripe. Every transfer needs one stripe. Stripes
// beyond the first only add speed, and together get at most half, so that clients who stall with a
// full window cannot keep others from starting.
type budget struct {
	stripes     *semaphore.Weighted
	stripeBytes int64
	maxExtra    int

	mu               sync.Mutex
	transfers, extra int
	peak             int
}

func newBudget(memory, stripeBytes int64) *budget {
	stripes := memory / stripeBytes
	return &budget{stripes: semaphore.NewWeighted(stripes), stripeBytes: stripeBytes, maxExtra: int(stripes / 2)}
}

// begin waits for a transfer's first stripe.
func (b *budget) begin(ctx context.Context) error {
	if b.stripes.Acquire(ctx, 1) != nil {
		return context.Cause(ctx)
	}
	b.mu.Lock()
	defer b.mu.Unlock()
	b.transfers++
	b.peak = max(b.peak, b.transfers+b.extra)
	return nil
}

// resize moves a transfer's window towards the size wanted, as far as its fair share allows, and
// returns the new size. The window never shrinks below the stripes in use.
func (b *budget) resize(window, inUse, wanted int) int {
	b.mu.Lock()
	defer b.mu.Unlock()
	wanted = max(1, inUse, min(wanted, maxWindow, 1+b.maxExtra/b.transfers))
	for ; window > wanted; window-- {
		b.extra--
		b.stripes.Release(1)
	}
	for ; window < wanted && b.extra < b.maxExtra && b.stripes.TryAcquire(1); window++ {
		b.extra++
	}
	b.peak = max(b.peak, b.transfers+b.extra)
	return window
}

// end gives a transfer's window back.
func (b *budget) end(window int) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.transfers--
	b.extra -= window - 1
	b.stripes.Release(int64(window))
}

func (b *budget) usage() (now, peak int64) {
	b.mu.Lock()
	defer b.mu.Unlock()
	return int64(b.transfers+b.extra) * b.stripeBytes, int64(b.peak) * b.stripeBytes
}
