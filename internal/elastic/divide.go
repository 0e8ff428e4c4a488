package elastic

const (
	// bidSizes is how many sizes are weighed between a bid's least and its want.
	bidSizes = 48
	// tenure favours memory where it is, since moving it costs misses.
	tenure = 1.2
)

// A bid is a proxy's claim on the pool.
type bid struct {
	least, held, want int64
	reads             float64 // in an interval
	curve             curve   // nil until it has been profiled
}

// worth is the hits in an interval that a size would bring.
func (b *bid) worth(size int64) float64 {
	if b.curve == nil {
		return 0
	}
	return b.reads * (b.curve.HitRatio(size) + (tenure-1)*b.curve.HitRatio(min(size, b.held)))
}

// A move is a larger size for a bid, and the hits that each added byte brings.
type move struct {
	size  int64
	yield float64
}

// best returns the next corner of the concave hull of the bid's worth, among the
// sizes that there is room for. It thus sees a cliff beyond a plain.
func (b *bid) best(from, room int64) (best move) {
	most, base := min(b.want, from+room), b.worth(from)
	try := func(size int64) {
		if from < size && size <= most {
			if yield := (b.worth(size) - base) / float64(size-from); yield > best.yield {
				best = move{size, yield}
			}
		}
	}
	for i := range int64(bidSizes) {
		try(b.least + (b.want-b.least)*i/bidSizes)
	}
	try(b.held)
	try(most)
	return best
}

// divide gives each bid what it wants or, if the pool is too small, its least
// and then whatever brings the most hits.
func divide(pool int64, bids []bid) []int64 {
	grants := make([]int64, len(bids))
	var wanted int64
	for i, b := range bids {
		grants[i], pool, wanted = b.least, pool-b.least, wanted+b.want-b.least
	}
	if wanted > pool {
		pool = auction(pool, bids, grants)
	}
	// What brings no hits stays where it is, if it is wanted there.
	for _, keepOnly := range []bool{true, false} {
		for i, b := range bids {
			size := b.want
			if keepOnly {
				size = min(size, b.held)
			}
			more := max(min(size-grants[i], pool), 0)
			grants[i], pool = grants[i]+more, pool-more
		}
	}
	return grants
}

// auction raises the grants, best move first, and returns what is left of the pool.
func auction(pool int64, bids []bid, grants []int64) int64 {
	moves := make([]move, len(bids))
	for i := range bids {
		moves[i] = bids[i].best(grants[i], pool)
	}
	for {
		top := 0
		for i, m := range moves {
			if m.yield > moves[top].yield {
				top = i
			}
		}
		if moves[top].yield == 0 {
			return pool
		}
		if more := moves[top].size - grants[top]; more <= pool {
			grants[top], pool = moves[top].size, pool-more
		}
		moves[top] = bids[top].best(grants[top], pool)
	}
}
