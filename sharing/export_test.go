package sharing

import "github.com/potluck-cache/potluck/lru"

// Keys returns a segment of the proxy's list from head to tail, one partition after another.
func (px *Proxy) Keys(s lru.Segment) []string {
	keys := []string{}
	for _, p := range px.cache.partitions {
		p.locked(func() {
			for h := range p.share(px).list.Nodes(s) {
				keys = append(keys, string(p.object(p.held(h)).key()))
			}
		})
	}
	return keys
}

// Tick moves the cache's time on without freeing anything.
func (c *Cache) Tick() { c.tick() }

// Miscount corrupts the proxy's running total.
func (px *Proxy) Miscount(n int64) { px.charged.Add(n) }

// Turn is one turn of the background maintainer, with its budget.
func (c *Cache) Turn() { c.maintain(0, turnSlices) }
