package elastic

import "math"

const (
	// A quota that missed its target by farMiss is remembered for longLife windows.
	// A nearer miss may only be a list that is still warming, and is soon tried again.
	farMiss             = 0.04
	shortLife, longLife = 3, 360
)

// A bracket is the quotas that were measured to be too small and more than enough.
// Where the curve has the wrong shape, as at a cliff or under a segmented list,
// it turns a swing between the two into a bisection.
type bracket struct {
	low, high mark
	// predicted is the size that the curve now gives for the target.
	predicted int64
}

// A mark is a quota that was tried. It counts for life more windows.
type mark struct {
	quota int64
	life  int
	// basis is the size that the curve predicted then.
	basis int64
}

func (b *bracket) mark(quota int64, excess float64) mark {
	if math.Abs(excess) > farMiss {
		return mark{quota, longLife, b.predicted}
	}
	return mark{quota, shortLife, b.predicted}
}

// age counts a window, and drops the marks of a workload that needed another size.
func (b *bracket) age(predicted int64) {
	b.predicted = predicted
	for _, m := range []*mark{&b.low, &b.high} {
		if m.life--; m.life < 0 || abs(predicted-m.basis) > m.basis/5 {
			*m = mark{}
		}
	}
}

func (b *bracket) short(quota int64, excess float64) {
	if b.low = b.mark(quota, excess); b.high.quota <= quota {
		b.high = mark{}
	}
}

func (b *bracket) enough(quota int64, excess float64) {
	if b.high = b.mark(quota, excess); b.low.quota >= quota {
		b.low = mark{}
	}
}

// doubt soon forgets a quota that seemed too small, in case it was only still warming.
func (b *bracket) doubt() { b.low.life = min(b.low.life, shortLife) }

// within returns size, unless that is known to be wrong.
func (b *bracket) within(size int64) int64 {
	low, high := b.low.quota, b.high.quota
	switch {
	case low == 0 || high == 0 || low+low/savingPart < size && size < high-high/savingPart:
		return size
	case high-low < 2*high/savingPart:
		return high
	}
	return (low + high) / 2
}
