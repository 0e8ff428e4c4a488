package sharing

import (
	"errors"
	"fmt"
	"math"
	"time"

	"github.com/potluck-cache/potluck/lru"
)

// Options describe a cache. Only Proxies is required.
type Options struct {
	// Memory is the bytes for objects. The quotas must fit in it. The default is
	// their sum, with RippleSlack; if there is no room for slack, it gives way first.
	// The cache may use up to 6.5% and 15 MiB more,
	// for pages that are part full and values in transit.
	Memory int64
	// Partitions is the number of locks. With 1 and flat lists, eviction is
	// exact LRU. The default is 1 for one thread, and otherwise eight a thread
	// or as many as [MaxPartitions] allows, and fewer with thousands of proxies.
	Partitions int
	// Threads is how many goroutines will use the cache at once.
	Threads int
	// RippleSlack is the fraction of its quota by which a proxy may stay over
	// when another's request pushed it there, until its own next insert.
	RippleSlack float64
	Proxies     []ProxyOptions
	// Lend keeps an object that its last holder evicts, or that is too large for its writer's
	// quota, for as long as all objects together fit in the sum of the quotas. Such an object is
	// unheld: it is in no charge, and a read of it is a [SharedHit]. Unheld objects go first
	// when a quota needs the memory, oldest first, from the proxy that has left the most.
	Lend bool

	// FreeLarge, if given, allows [Large] values. It is called with the ID of each
	// that leaves the cache, under a lock: it must be quick and not call the cache.
	FreeLarge func(id uint64)

	// Clock is read by the maintainer, never by a request. The default is [time.Now].
	Clock func() time.Time
	// Manual leaves out the background maintainer. Time then stands still
	// between calls of [Cache.Maintain].
	Manual bool
}

// ProxyOptions describe one proxy.
type ProxyOptions struct {
	Name string
	// Namespace names a key space. Proxies share objects only within one.
	Namespace string
	// Quota is the most that the proxy is charged, in bytes.
	Quota int64
	// MaxQuota is the most that [Proxy.SetQuota] is expected to make it, if more.
	// Memory that quotas may grow into is not lent out for other uses.
	MaxQuota int64
	// LargeQuota is its quota for [Large] values, which have a list of their own.
	LargeQuota int64
	LRU        lru.Policy
	// NoEvict makes a store that does not fit fail, and a shared hit go unheld.
	// The proxy still evicts when the objects that it shares inflate.
	NoEvict bool
}

// withDefaults validates o and fills in what it leaves open.
func (o Options) withDefaults() (Options, error) {
	if len(o.Proxies) == 0 || len(o.Proxies) > math.MaxInt16 {
		return o, fmt.Errorf("a cache needs 1 to %d proxies, not %d", math.MaxInt16, len(o.Proxies))
	}
	if o.Partitions < 0 || !(o.RippleSlack >= 0) {
		return o, errors.New("partitions and ripple slack cannot be negative")
	}
	var quotas int64
	names := map[string]bool{}
	for _, p := range o.Proxies {
		switch {
		case p.Quota <= 0 || p.LargeQuota < 0:
			return o, fmt.Errorf("proxy %q has no quota", p.Name)
		case p.LRU > lru.FIFO:
			return o, fmt.Errorf("proxy %q has an unknown LRU policy", p.Name)
		case names[p.Name]:
			return o, fmt.Errorf("two proxies are named %q", p.Name)
		}
		names[p.Name] = true
		quotas += p.Quota
	}
	if o.Memory == 0 {
		o.Memory = withSlack(quotas, o.RippleSlack)
	}
	if quotas > o.Memory {
		return o, fmt.Errorf("quotas of %d bytes do not fit in a memory of %d", quotas, o.Memory)
	}
	if o.Partitions == 0 && o.Threads > 1 {
		o.Partitions = defaultPartitions(o.Memory, o.Threads, len(o.Proxies))
	}
	o.Partitions = max(o.Partitions, 1)
	if o.Clock == nil {
		o.Clock = time.Now
	}
	return o, nil
}

func withSlack(quota int64, slack float64) int64 { return quota + int64(float64(quota)*slack) }
