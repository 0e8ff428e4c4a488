package elastic

import "container/heap"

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

// worth is the hits in an interval that a size would bring. It needs a curve.
func (b *bid) worth(size int64) float64 {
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
	most := min(b.want, from+room)
	if most <= from || b.curve == nil {
		return best
	}
	base := b.worth(from)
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
	if wanted > max(pool, 0) {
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
	queue := make(offers, len(bids))
	for i := range bids {
		queue[i] = offer{bids[i].best(grants[i], pool), i}
	}
	for heap.Init(&queue); pool > 0 && queue[0].yield > 0; heap.Fix(&queue, 0) {
		top := &queue[0]
		if more := top.size - grants[top.bidder]; more <= pool {
			grants[top.bidder], pool = top.size, pool-more
		}
		top.move = bids[top.bidder].best(grants[top.bidder], pool)
	}
	return pool
}

// An offer is a bid's next move.
type offer struct {
	move
	bidder int
}

// offers are a heap, with the best yield on top.
type offers []offer

func (o offers) Len() int      { return len(o) }
func (o offers) Swap(i, j int) { o[i], o[j] = o[j], o[i] }

func (o offers) Less(i, j int) bool {
	return o[i].yield > o[j].yield || o[i].yield == o[j].yield && o[i].bidder < o[j].bidder
}

func (o *offers) Push(x any) { *o = append(*o, x.(offer)) }

func (o *offers) Pop() any {
	last := (*o)[len(*o)-1]
	*o = (*o)[:len(*o)-1]
	return last
}
