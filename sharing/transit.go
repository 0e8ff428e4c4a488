package sharing

import (
	"sync"
	"sync/atomic"
)

// Memory is in transit while it holds a value that is no object's: an upload, or an old
// value that is still being read. A proxy borrows for that from the headroom, as long as it
// leaves as much free as it has itself. The rest counts against its quota.
//
// So that the quota can always pay, each upload and each pin first claims what it may come
// to need, and must wait if the claims would pass the quota. Uploads leave a quarter of
// that to pins. A pin that cannot claim goes ahead as excess, while there is little of that.
// It costs nothing while its object lasts, and can be revoked afterwards.

// A transit is a proxy's account of all that.
type transit struct {
	transitMu       sync.Mutex // taken after a partition's lock, or alone
	claimed, excess int64
	borrowed        int64
	inTransit       atomic.Int64 // what counts against the quota; written under transitMu
	debtor          atomic.Bool  // it is in the cache's queue
}

func (px *Proxy) claimForUpload(n int64, urgent bool) bool {
	px.transitMu.Lock()
	defer px.transitMu.Unlock()
	if !urgent && px.claimed > 0 && px.claimed+n > px.quota.Load()/4*3 {
		return false
	}
	px.claimed += n
	return true
}

func (px *Proxy) claimForPin(n int64) (claimed, ok bool) {
	px.transitMu.Lock()
	defer px.transitMu.Unlock()
	switch {
	case px.claimed+n <= px.quota.Load():
		px.claimed += n
		return true, true
	case px.excess == 0 || px.excess+n <= transitRoom(px.cache.memory.Load())/2:
		px.excess += n
		return false, true
	}
	return false, false
}

func (px *Proxy) unclaim(n int64, claimed bool) {
	px.transitMu.Lock()
	defer px.transitMu.Unlock()
	if claimed {
		px.claimed -= n
	} else {
		px.excess -= n
	}
}

// addTransit borrows n bytes. If it cannot, it charges them to the quota or reports false.
func (px *Proxy) addTransit(n int64, charge bool) bool {
	px.transitMu.Lock()
	defer px.transitMu.Unlock()
	c := px.cache
	if free := transitRoom(c.memory.Load()) - c.borrowed.Add(n); px.borrowed+n <= free {
		px.borrowed += n
		return true
	}
	if c.borrowed.Add(-n); charge {
		px.inTransit.Add(n)
	}
	return charge
}

// dropTransit relieves the quota first.
func (px *Proxy) dropTransit(n int64) {
	px.transitMu.Lock()
	defer px.transitMu.Unlock()
	charged := min(n, px.inTransit.Load())
	if charged > 0 {
		px.inTransit.Add(-charged)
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
