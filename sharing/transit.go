package sharing

import (
	"sync"
	"sync/atomic"
)

// Memory is in transit while it holds a value that is no object's: an upload, or an old
// value that is still being read. A proxy borrows for that from the headroom, as long as it
// leaves as much free as it has itself. One that needs more pays for all of it from its quota,
// which leaves the headroom to those that need little.
//
// So that the quota can pay, each upload and each pin first claims what it may come to need,
// and must wait if the claims would pass the quota. Uploads leave a quarter of that to pins.
// A pin that could never claim goes ahead as excess, as do a few short ones. It costs nothing
// while its object lasts, and can be revoked afterwards.

// A transit is a proxy's account of all that.
type transit struct {
	transitMu       sync.Mutex // taken after a partition's lock, or alone
	claimed, excess int64
	uploading       int64 // the uploads' part of claimed
	replacing       int64 // about the part of that whose keys have a value already
	borrowed        int64
	inTransit       atomic.Int64 // what counts against the quota; written under transitMu
	debtor          atomic.Bool  // it is in the cache's queue
}

// mostBorrowed is what one proxy can borrow. It fits a value of memcached's usual limit.
func (c *Cache) mostBorrowed() int64 { return transitRoom(c.memory.Load()) / 2 }

func (px *Proxy) claimForUpload(u *Upload, replaces bool) bool {
	px.transitMu.Lock()
	defer px.transitMu.Unlock()
	n, quota, spare := u.claim, px.quota.Load(), px.roomForReplacing()
	switch {
	case u.Urgent || px.claimed == 0 || px.uploading == 0 && n <= px.cache.mostBorrowed():
	case px.claimed+n > quota,
		px.uploading > 0 && px.uploading+n > quota/4*3,
		replaces && u.Patient && px.replacing > 0 && px.replacing+n > spare:
		return false
	}
	if u.replacing = 0; replaces {
		if u.replacing = n; n > spare {
			u.replacing = spare / 2 // it evicts whatever the others do, so they need not wait for it
		}
	}
	px.claimed, px.uploading, px.replacing = px.claimed+n, px.uploading+n, px.replacing+u.replacing
	return true
}

// roomForReplacing is how much a proxy spends at a time on uploads that replace values. Those
// add nothing in the end, so what they evict is lost for no gain. A full proxy evicts anyway.
func (px *Proxy) roomForReplacing() int64 {
	quota := px.quota.Load()
	room := max(quota-px.charged.Load()-px.overhead(), px.cache.mostBorrowed())
	if px.options.Load().NoEvict {
		return room
	}
	return max(room, quota/16)
}

func (px *Proxy) unclaimUpload(u *Upload) {
	px.transitMu.Lock()
	defer px.transitMu.Unlock()
	px.claimed, px.uploading, px.replacing = px.claimed-u.claim, px.uploading-u.claim, px.replacing-u.replacing
}

func (px *Proxy) claimForPin(n int64) (claimed, ok bool) {
	px.transitMu.Lock()
	defer px.transitMu.Unlock()
	switch quota := px.quota.Load(); {
	case px.claimed+n <= quota:
		px.claimed += n
		return true, true
	case px.excess == 0 && n > quota || px.excess+n <= px.cache.mostBorrowed():
		px.excess += n
		return false, true
	}
	return false, false
}

func (px *Proxy) unclaimPin(n int64, claimed bool) {
	px.transitMu.Lock()
	defer px.transitMu.Unlock()
	if claimed {
		px.claimed -= n
	} else {
		px.excess -= n
	}
}

// borrowTransit takes n bytes from the headroom, or reports false.
func (px *Proxy) borrowTransit(n int64) bool {
	px.transitMu.Lock()
	defer px.transitMu.Unlock()
	c := px.cache
	if free := transitRoom(c.memory.Load()) - c.borrowed.Add(n); px.borrowed+px.inTransit.Load()+n > free {
		c.borrowed.Add(-n)
		return false
	}
	px.borrowed += n
	return true
}

// chargeTransit counts n bytes against the quota, with all that the proxy has borrowed, or
// reports false. The caller sees to the evictions, if it allows any.
func (px *Proxy) chargeTransit(n int64, mayEvict bool) bool {
	px.transitMu.Lock()
	defer px.transitMu.Unlock()
	quota, repaid, noEvict := px.quota.Load(), px.borrowed, px.options.Load().NoEvict
	if noEvict || px.inTransit.Load()+repaid+n > quota {
		repaid = 0
	}
	if px.inTransit.Load()+n > quota+inlinePiece || (noEvict || !mayEvict) && px.used()+repaid+n > quota {
		return false
	}
	if l := px.lender; l != nil && !mayEvict && l.idle() < repaid+n && l.top.Load() != nil {
		return false
	}
	px.addInTransit(repaid + n)
	px.borrowed -= repaid
	px.cache.borrowed.Add(-repaid)
	return true
}

func (px *Proxy) addInTransit(n int64) {
	if px.inTransit.Add(n); px.lender != nil {
		px.lender.taken.Add(n)
	}
}

// inlinePiece is what an upload may take beyond its footprint: the piece that its inline bytes wait in.
const inlinePiece = pieceData

// coversTransit reports whether the quota pays for what is in transit, as it does unless it was cut.
func (px *Proxy) coversTransit() bool { return px.inTransit.Load() <= px.due.Load()+inlinePiece }

// dropTransit relieves the quota first.
func (px *Proxy) dropTransit(n int64) {
	px.transitMu.Lock()
	defer px.transitMu.Unlock()
	charged := min(n, px.inTransit.Load())
	if charged > 0 {
		px.addInTransit(-charged)
	}
	px.borrowed -= n - charged
	px.cache.borrowed.Add(charged - n)
}

// debtors are the proxies that old values have put over their quotas. The maintainer makes
// their evictions, so that the request that replaced a value waits for none.
type debtors struct {
	mu sync.Mutex // taken after a partition's lock, or alone
	queue[*Proxy]
}

func (c *Cache) noteDebtor(px *Proxy) {
	if !px.debtor.Swap(true) {
		c.debtors.mu.Lock()
		defer c.debtors.mu.Unlock()
		c.debtors.push(px)
	}
}

// chargeForPins makes a slice of one debtor's evictions, and reports whether there was a debtor.
func (c *Cache) chargeForPins() bool {
	c.debtors.mu.Lock()
	px, ok := c.debtors.pop()
	c.debtors.mu.Unlock()
	if !ok {
		return false
	}
	px.debtor.Store(false)
	_, pending := c.finish(request{proxy: px, goal: px.tolerated.Load()}, target{}, []*Proxy{px}, sliceObjects)
	for _, px := range pending {
		c.noteDebtor(px)
	}
	return true
}
