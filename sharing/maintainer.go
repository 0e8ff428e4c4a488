package sharing

import (
	"math"
	"runtime"
	"time"

	"github.com/potluck-cache/potluck/sharing/internal/index"
)

const (
	maintainEvery = 100 * time.Millisecond
	// The maintainer works in slices, each under one hold of one lock.
	sliceObjects = 256
	// In each turn it takes up to busySlices that free or move something, and
	// idleSlices of a sweep that finds little, so that an idle cache stays idle.
	busySlices, idleSlices = 1024, 16
	// A slice of a sweep is worth its time if it frees this many objects.
	fruitful = 4
	// It keeps this many pages free if it can, so that writers seldom move any.
	reservePages = 32
)

// A sweep is a partition's walk through its index, in search of dead objects.
type sweep struct {
	due     second // no object expires earlier, apart from those that a running sweep has yet to reach
	running bool
	cursor  index.Cursor
	corpses bool // a flush has left some
}

func (c *Cache) runMaintainer() {
	ticker := time.NewTicker(maintainEvery)
	defer ticker.Stop()
	for first := 0; ; {
		select {
		case <-c.stop:
			return
		case <-ticker.C:
			for _, arena := range c.arenas {
				arena.Tick()
			}
			first = c.maintain(first, busySlices, idleSlices)
		}
	}
}

// Maintain reads the clock and does all the maintainer's work: it frees expired
// and flushed objects, makes the transitions of segmented lists, and moves
// pages. Only a cache made with [Options.Manual] needs it to be called.
func (c *Cache) Maintain() { c.maintain(0, math.MaxInt, math.MaxInt) }

// maintain goes round the partitions from first until there is no work or no
// budget. It returns where the next turn should start.
func (c *Cache) maintain(first, busy, idle int) int {
	c.maintaining.Lock()
	defer c.maintaining.Unlock()
	c.tick()
	for _, arena := range c.arenas {
		c.compact(arena, reservePages)
	}
	next := first
	for i, rested := first, 0; rested < len(c.partitions); i = (i + 1) % len(c.partitions) {
		p := c.partitions[i]
		var worked, searched bool
		p.locked(func() {
			if worked = p.stepLists() || p.buryCorpses(); !worked && idle > 0 && p.sweepDue() {
				worked = p.sweepSlice() >= fruitful
				searched = !worked
			}
		})
		if !worked && !searched {
			rested++
			continue
		}
		rested, next = 0, (i+1)%len(c.partitions)
		if searched {
			idle--
		} else if busy--; busy == 0 {
			break
		}
		runtime.Gosched() // lets a request that waits for the lock have it
	}
	return next
}

// tick moves the clock on. Delayed flushes come first, so that nothing stored in
// their second is lost to them.
func (c *Cache) tick() {
	t := c.clock.read()
	now := c.clock.secondOf(t)
	for _, ns := range c.members.Load().namespaces {
		if at := ns.flushAt.Load(); at != never && at <= now && ns.flushAt.CompareAndSwap(at, never) {
			c.flush(ns)
		}
	}
	c.clock.set(t)
}

// stepLists makes a slice of transitions, and reports whether more are due.
func (p *partition) stepLists() bool {
	for _, px := range p.accounts {
		if px != nil && p.share(px).stirred {
			if p.step(px); p.share(px).stirred {
				return true
			}
		}
	}
	return false
}

// buryCorpses frees a slice of flushed objects, and reports whether there may be
// more. It leaves those that are not at a tail to a sweep.
func (p *partition) buryCorpses() bool {
	if !p.sweep.corpses {
		return false
	}
	for _, ns := range p.cache.members.Load().namespaces {
		if p.space(ns).corpses > 0 && p.bury(ns) {
			return true
		}
		if p.space(ns).corpses > 0 {
			p.sweep.due = longAgo
		}
	}
	p.sweep.corpses = false
	return false
}

func (p *partition) sweepDue() bool { return p.sweep.running || p.sweep.due <= p.now }

// sweepSlice looks at a slice of objects, and returns how many it freed.
func (p *partition) sweepSlice() (freed int) {
	s := &p.sweep
	if !s.running {
		s.running, s.due = true, math.MaxUint32
	}
	refs := p.slice(&s.cursor)
	s.running = s.cursor != 0
	for _, ref := range refs {
		if o := p.object(ref); p.dead(o) {
			p.reclaim(ref)
			freed++
		} else if o.expiry != never {
			s.due = min(s.due, o.expiry)
		}
	}
	return freed
}
