package sharing

import (
	"cmp"
	"container/heap"
	"sync"
	"sync/atomic"
)

// A lender keeps the books for [Options.Lend], for small values or for large ones: how much
// of the quotas is idle, and who has borrowed most of it. unheld.go has the objects.
type lender struct {
	id       int  // its place in each partition's ledgers
	exact    bool // borrowers are ranked again at every change
	quotas   atomic.Int64
	overhead atomic.Int64          // of all proxies, when the maintainer last looked
	batch    atomic.Int64          // the most that a partition may leave unreported
	top      atomic.Pointer[Proxy] // who has borrowed most, or nil
	second   atomic.Int64          // the rank of who has borrowed most after that, or 0

	_ [64]byte // every store reads the fields above

	taken atomic.Int64 // the footprints of all objects, and what is in transit outside the headroom

	mu      sync.Mutex // taken after a partition's lock, or alone
	ranking ranking
}

// A ledger is a partition's part of a lender's books. A full cache frees about as much as
// it stores, so it seldom has to write to what all cores share.
type ledger struct {
	unreported int64 // of taken
	unheld     int64
}

// A borrower is what an account has of its lender's.
type borrower struct {
	unheld   atomic.Int64 // the footprints of its unheld objects
	arriving atomic.Int64 // the memory of its uploads that will be unheld
	ranked   atomic.Int64 // its debt when it was last ranked
	place    int          // in the ranking, from 1; under the lender's lock
	// unheldClock stamps its unheld objects.
	unheldClock listClock
}

const (
	// All partitions together leave at most this part of the quotas unreported.
	unreportedPart = 1024
	// With several partitions, a borrower is ranked again when its debt has changed by this part.
	rankTolerance = 64
)

func (c *Cache) startLending() {
	for id := range len(c.partitions[0].ledgers) {
		c.lenders = append(c.lenders, &lender{id: id, exact: len(c.partitions) == 1})
	}
}

// lenderOf returns nil without lending.
func (c *Cache) lenderOf(large bool) *lender {
	if c.lenders == nil {
		return nil
	}
	return c.lenders[oneIf(large)]
}

func (c *Cache) setLendable(large bool, quotas int64) {
	if l := c.lenderOf(large); l != nil {
		l.quotas.Store(quotas)
		l.batch.Store(quotas / unreportedPart / int64(len(c.partitions)))
	}
}

// countOverhead keeps the part of the quotas that records take from being lent.
func (c *Cache) countOverhead() {
	if l := c.lenderOf(false); l != nil {
		var sum int64
		for _, px := range c.members.Load().proxies {
			sum += px.overhead()
		}
		l.overhead.Store(sum)
	}
}

// idle is the part of the quotas that nothing takes. Below zero, unheld objects must go.
func (l *lender) idle() int64 { return l.quotas.Load() - l.overhead.Load() - l.taken.Load() }

func (p *partition) idle(l *lender) int64 { return l.idle() - p.ledgers[l.id].unreported }

// take books a change in what an account's objects take.
func (p *partition) take(px *Proxy, bytes int64) {
	if l := px.lender; l != nil {
		unreported := &p.ledgers[l.id].unreported
		if *unreported += bytes; max(*unreported, -*unreported) > l.batch.Load() {
			p.report(l)
		}
	}
}

func (p *partition) report(l *lender) {
	if ledger := &p.ledgers[l.id]; ledger.unreported != 0 {
		l.taken.Add(ledger.unreported)
		ledger.unreported = 0
	}
}

// mayBorrow reports whether an unheld object of a footprint would stay. That is if it fits once
// the account has given up all its others, and nobody else has more than that footprint.
func (px *Proxy) mayBorrow(footprint, idle int64) bool {
	if px.options.Load().NoEvict || px.quota.Load() == 0 {
		return false
	}
	l := px.lender
	l.mu.Lock()
	defer l.mu.Unlock()
	idle += px.unheld.Load()
	for _, other := range l.ranking {
		if idle >= footprint {
			break
		}
		if other != px {
			idle += max(other.debt()-footprint, 0)
		}
	}
	return idle >= footprint
}

// addArriving books memory for an upload that will be unheld, under that one's partition's lock.
func (px *Proxy) addArriving(bytes int64) {
	px.lender.taken.Add(bytes)
	px.arriving.Add(bytes)
	px.rank()
}

func (px *Proxy) debt() int64 { return px.unheld.Load() + px.arriving.Load() }

func (px *Proxy) misranked() bool {
	l, debt := px.lender, px.debt()
	if l.top.Load() == px && debt > l.second.Load() {
		return false
	}
	ranked, tolerance := px.ranked.Load(), int64(0)
	if !l.exact {
		tolerance = ranked / rankTolerance
	}
	return max(debt-ranked, ranked-debt) > tolerance
}

// rank comes after each change of an account's debt.
func (px *Proxy) rank() {
	if !px.misranked() {
		return
	}
	l := px.lender
	l.mu.Lock()
	defer l.mu.Unlock()
	// The top has not been ranked while it kept its lead. And another partition may change
	// either debt meanwhile, and still see the old rank as right.
	for again := true; again; {
		top := cmp.Or(l.top.Load(), px)
		l.ranking.update(top)
		l.ranking.update(px)
		l.publish()
		again = px.misranked() || top.misranked()
	}
}

func (l *lender) publish() {
	var top *Proxy
	var second int64
	for i, px := range l.ranking[:min(len(l.ranking), 3)] { // the root and its children
		if i == 0 {
			top = px
		} else {
			second = max(second, px.ranked.Load())
		}
	}
	if top != l.top.Load() {
		l.top.Store(top)
	}
	if second != l.second.Load() {
		l.second.Store(second)
	}
}

// A ranking is a heap of borrowers, with the greatest debt first.
type ranking []*Proxy

func (r *ranking) update(px *Proxy) {
	debt := px.debt()
	if debt == px.ranked.Load() {
		return
	}
	switch px.ranked.Store(debt); {
	case px.place == 0:
		heap.Push(r, px)
	case debt > 0:
		heap.Fix(r, px.place-1)
	default:
		heap.Remove(r, px.place-1)
	}
}

func (r *ranking) Len() int { return len(*r) }

func (r *ranking) Less(i, j int) bool {
	a, b := (*r)[i], (*r)[j]
	more := a.ranked.Load() - b.ranked.Load()
	return more > 0 || more == 0 && a.id < b.id
}

func (r *ranking) Swap(i, j int) {
	s := *r
	s[i], s[j] = s[j], s[i]
	s[i].place, s[j].place = i+1, j+1
}

func (r *ranking) Push(x any) {
	px := x.(*Proxy) //nolint:forcetypeassert // only update pushes
	*r = append(*r, px)
	px.place = len(*r)
}

func (r *ranking) Pop() any {
	last := len(*r) - 1
	px := (*r)[last]
	(*r)[last], *r, px.place = nil, (*r)[:last], 0
	return px
}
