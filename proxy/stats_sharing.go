package proxy

import (
	"maps"
	"slices"
	"strconv"
	"strings"

	"github.com/potluck-cache/potluck/lru"
	"github.com/potluck-cache/potluck/mcproto"
)

// proxyStats answers "stats proxies".
func (c *session) proxyStats() {
	for _, px := range c.tenant.Neighbours() {
		s, prefix := px.Stats(), px.Options().Name+":"
		c.gauge(prefix+"quota", s.Quota)
		c.gauge(prefix+"charged", s.Charged)
		c.gauge(prefix+"overhead", s.Overhead)
		c.gauge(prefix+"items", s.Items)
		c.gauge(prefix+"shared_items", s.SharedItems)
		c.count(prefix+"own_hits", s.OwnHits)
		c.count(prefix+"shared_hits", s.SharedHits)
		c.count(prefix+"misses", s.Misses)
		c.count(prefix+"stores", s.Stores)
		c.count(prefix+"spreading_stores", s.SpreadingStores)
		c.count(prefix+"evictions", s.Evictions)
		c.count(prefix+"ripple_evictions", s.RippleEvictions)
		c.count(prefix+"connections", c.server.Traffic(px).Open)
		if px.Options().LRU == lru.Segmented {
			for segment, bytes := range s.Segments {
				c.gauge(prefix+strings.ToLower(lru.Segment(segment).String())+"_bytes", bytes)
			}
		}
	}
}

// rippleStats answers "stats ripple", and "stats ripple stores", which leaves out shared hits.
func (c *session) rippleStats(args string) mcproto.Status {
	if args != "" && args != "stores" {
		return mcproto.Unknown
	}
	total := map[int]uint64{0: 0}
	for _, px := range c.tenant.Neighbours() {
		stores, sharedHits := px.Ripples()
		for length, n := range stores {
			total[length] += n
		}
		if args == "" {
			for length, n := range sharedHits {
				total[length] += n
			}
		}
	}
	for _, length := range slices.Sorted(maps.Keys(total)) {
		c.count("length:"+strconv.Itoa(length), total[length])
	}
	return mcproto.OK
}
