package sharing

import (
	"math"

	"github.com/potluck-cache/potluck/lru"
	"github.com/potluck-cache/potluck/slab"
)

const (
	tempTTL  = 60  // the longest life, in seconds, that counts as short
	maxSteps = 128 // list transitions under one hold of the lock

	// A request's part of the transitions that the maintainer has left undone.
	stepsPerRequest, stepsPerEviction = 4096, 4
	// deadAge is older than any stamp can say.
	deadAge = math.MaxUint16 + 1
	// boundless is a capacity that no segment fills.
	boundless = 1 << 50
)

func (px *Proxy) tickBytes() int64 { return px.quota.Load() / ticksPerQuota }
func (px *Proxy) stamp() lru.Stamp { return px.listClock.now() }

// step makes up to limit of the transitions that are due in a proxy's list, and returns how many.
func (p *partition) step(px *Proxy, limit int) int {
	// What records take is not there for the list, which would otherwise never look full.
	return p.stepWithin(px, max(px.quota.Load()-px.overhead(), 0)/p.count, limit)
}

func (p *partition) stepWithin(px *Proxy, capacity int64, limit int) (n int) {
	s, now := p.share(px), px.stamp()
	due := s.list.Steps()
	for due && n < limit {
		if due = s.list.Step(capacity, p.weigh, now); due {
			n++
		}
	}
	if s.stepsDue = false; due || capacity == boundless {
		p.touchList(px, s)
	}
	return n
}

// victim returns the hold that a proxy would give up in this partition. It first does
// what the maintainer has left undone, as far as the request's part of that goes. Past
// that it only rescues active tails, and past twice that it gives one up.
func (p *partition) victim(px *Proxy) lru.Victim {
	if h := p.deadTail(px); h != slab.Nil {
		return lru.Victim{Ref: h, Age: deadAge}
	}
	r, s := &p.ripple, p.share(px)
	part, steps := stepsPerRequest+stepsPerEviction*r.length, 0
	if r.steps < part {
		steps = p.step(px, maxSteps)
	} else if r.steps < 2*part && s.list.Policy() == lru.Segmented {
		steps = p.stepWithin(px, boundless, maxSteps)
	}
	r.steps, r.work = r.steps+steps, r.work+steps/2
	keep := slab.Nil
	if px == r.proxy && r.keep != slab.Nil {
		keep = p.holdOf(r.keep, px)
	}
	v := s.list.Victim(keep, px.stamp())
	if r.steps >= 2*part {
		v.Active = false
	} else if v.Age < 0 && s.stepsDue && r.steps < part {
		v.Active = true // COLD is empty only because transitions are still due
	}
	return v
}

func (p *partition) oldEnough(px *Proxy, v lru.Victim) bool {
	return p.count == 1 || px.listClock.oldEnough(v.Age)
}

// oldest returns the partition with a proxy's oldest victim, or nil if it has none.
func (c *Cache) oldest(px *Proxy, req *request, t target) (best *partition) {
	age, now := math.MinInt, px.stamp()
	for _, p := range c.partitions {
		p.locked(func() {
			p.resume(*req, t)
			if v := p.victim(px); v.Ref != slab.Nil && v.Age > age {
				best, age = p, v.Age
			}
			*req = p.ripple.request
		})
	}
	if age != deadAge {
		px.listClock.noteOldest(now, max(age, 0))
	}
	return best
}
