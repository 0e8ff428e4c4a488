package sharing

import (
	"time"

	"github.com/potluck-cache/potluck/lru"
	"github.com/potluck-cache/potluck/slab"
)

// flushSlices is how many slices of flushed objects Flush frees itself, so that
// a small namespace shows no charge as soon as it returns.
const flushSlices = 32

// Flush empties the proxy's namespace, now or after a delay. It replaces a
// delayed flush that is still to come. Its cost is bounded: the objects are
// gone at once for readers, and the maintainer frees them.
func (px *Proxy) Flush(delay time.Duration) {
	c, ns := px.cache, px.namespace
	if delay > 0 {
		ns.flushAt.Store(expiryAfter(c.clock.now.Load(), delay))
		return
	}
	ns.flushAt.Store(never)
	c.flush(ns)
	slices := flushSlices
	for _, p := range c.partitions {
		for more := true; more && slices > 0; {
			p.locked(func() { more = p.bury(ns) })
			if more {
				slices--
			}
		}
	}
}

func (c *Cache) flush(ns *namespace) {
	for _, p := range c.partitions {
		p.locked(func() {
			s := p.space(ns)
			*s = space{flushed: p.version, corpses: s.corpses + s.objects}
			p.sweep.corpses = true
		})
	}
}

// bury frees a slice of a namespace's flushed objects from the tails of its
// lists, where nearly all of them are. It reports whether there may be more.
func (p *partition) bury(ns *namespace) bool {
	left := sliceObjects
	for px := range ns.accounts {
		list := &p.share(px).list
		for s := lru.Hot; s <= lru.Temp && p.space(ns).corpses > 0; s++ {
			for h := list.Tail(s); h != slab.Nil && p.flushed(p.object(p.held(h))); h = list.Tail(s) {
				p.reclaim(p.held(h))
				if left--; left == 0 {
					return true
				}
			}
		}
	}
	return false
}
