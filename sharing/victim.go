package sharing

import (
	"math"

	"github.com/potluck-cache/potluck/lru"
	"github.com/potluck-cache/potluck/slab"
)

// A quota is for a whole proxy, but its list is in one part for each partition.
// To evict as one list would, each proxy has a clock that its own inserts
// drive, and its nodes carry stamps. A proxy evicts where it already has the
// lock if the tail there is nearly as old as its oldest, and otherwise looks
// through all partitions.
const (
	ticksPerQuota = 1024 // so a 16-bit stamp wraps only after 64 quotas of inserts
	ageTolerance  = 16   // a victim may be this part younger than the oldest

	tempTTL  = 60  // the longest life, in seconds, that counts as short
	maxSteps = 128 // list transitions under one hold of the lock
)

func (px *Proxy) tickBytes() int64 { return px.quota.Load() / ticksPerQuota }
func (px *Proxy) stamp() lru.Stamp { return lru.Stamp(px.ticks.Load()) }

// advance moves the proxy's clock on for an insert, and returns its stamp.
func (px *Proxy) advance(s *share, charge int64) lru.Stamp {
	if s.aging += charge; s.aging < px.tickBytes() {
		return px.stamp()
	}
	s.aging = min(s.aging-px.tickBytes(), px.tickBytes()-1)
	return lru.Stamp(px.ticks.Add(1))
}

// step makes up to maxSteps of the transitions that are due in a proxy's list.
func (p *partition) step(px *Proxy) {
	s := p.share(px)
	if s.stirred = s.list.Steps(); !s.stirred {
		return
	}
	capacity, now := px.quota.Load()/p.count, px.stamp()
	for n := 0; n < maxSteps && s.stirred; n++ {
		s.stirred = s.list.Step(capacity, p.weigh, now)
	}
}

// victim returns the hold that a proxy would give up in this partition. It
// first does what the maintainer has left undone.
func (p *partition) victim(px *Proxy) lru.Victim {
	p.step(px)
	keep := slab.Nil
	if r := &p.ripple; px == r.proxy && r.keep != slab.Nil {
		keep = p.holdOf(r.keep, px)
	}
	s := p.share(px)
	v := s.list.Victim(keep, px.stamp())
	if v.Age < 0 && s.stirred {
		v.Active = true // COLD is empty only because transitions are still due
	}
	return v
}

func (p *partition) oldEnough(px *Proxy, v lru.Victim) bool {
	oldest := px.stamp().Since(lru.Stamp(px.oldest.Load()))
	return p.count == 1 || v.Age >= oldest-oldest/ageTolerance
}

// A request is what a ripple must remember as it passes between partitions.
type request struct {
	proxy  *Proxy
	goal   int64 // the use that proxy must get down to
	length int   // evictions so far
	spread bool  // some were another proxy's
}

// ownQuota is the usual goal. It is read late because it can change.
const ownQuota = -1

// exceeded reports whether a proxy must evict. Only the requester gets no slack.
func (r *request) exceeded(px *Proxy) bool {
	switch {
	case px != r.proxy:
		return px.used() > px.tolerated.Load()
	case r.goal != ownQuota:
		return px.used() > r.goal
	}
	// With NoEvict, stores that race can pass the quota by an object each.
	return px.used() > px.quota.Load() && !px.options.Load().NoEvict
}

// A target is the key of a request, if it has one. It holds no pointer but the
// key, which would otherwise escape to the heap with it.
type target struct {
	home int // the key's partition
	hash uint64
	key  []byte
}

// begin starts or resumes a request's ripple in this partition.
func (p *partition) begin(req request) {
	r := &p.ripple
	r.request, r.keep, r.elsewhere = req, slab.Nil, r.elsewhere[:0]
}

func (p *partition) resume(req request, t target) {
	if p.begin(req); t.key != nil && p.id == t.home {
		p.ripple.keep = p.find(req.proxy, t.hash, t.key)
	}
}

// finish brings the pending proxies within their limits, wherever their oldest
// objects are. The caller holds no lock.
func (c *Cache) finish(req request, t target, pending []*Proxy) request {
	for len(pending) > 0 {
		px := pending[len(pending)-1]
		pending = pending[:len(pending)-1]
		if !req.exceeded(px) {
			continue
		}
		p := c.oldest(px, req, t)
		if p == nil {
			continue
		}
		p.locked(func() {
			p.resume(req, t)
			r := &p.ripple
			if v := p.victim(px); v.Ref != slab.Nil && !v.Active && req.exceeded(px) {
				p.doom(p.held(v.Ref), px)
			}
			p.watch(px)
			p.settle()
			req, pending = r.request, append(pending, r.elsewhere...)
		})
	}
	return req
}

// oldest returns the partition with a proxy's oldest victim, or nil if it has none.
func (c *Cache) oldest(px *Proxy, req request, t target) (best *partition) {
	age, now := math.MinInt, px.stamp()
	for _, p := range c.partitions {
		p.locked(func() {
			p.resume(req, t)
			if v := p.victim(px); v.Ref != slab.Nil && v.Age > age {
				best, age = p, v.Age
			}
		})
	}
	px.oldest.Store(uint32(now - lru.Stamp(max(age, 0))))
	return best
}
