package sharing

import (
	"errors"
	"fmt"
	"hash/maphash"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/potluck-cache/potluck/slab"
)

// A Cache is the memory that its proxies share.
type Cache struct {
	memory     atomic.Int64
	slack      float64
	clock      clock
	freeLarge  func(id uint64)
	proxies    []*Proxy
	accounts   []*Proxy // by id: the proxies, and then their accounts for large values
	namespaces []*namespace
	partitions []*partition
	arenas     []*slab.Arena // one for each 32 GiB, which is all that a slab.Ref can address

	resizing    sync.Mutex // one change of memory or quotas at a time; taken before any other lock
	maintaining sync.Mutex // one maintainer at a time; taken before any partition's lock
	stop        chan struct{}
	maintainer  sync.WaitGroup
}

// A namespace is a key space.
type namespace struct {
	id       int
	seed     maphash.Seed
	proxies  []*Proxy
	accounts []*Proxy
	flushAt  atomic.Uint32 // the second of a delayed flush, or 0
}

// New returns an empty cache, which the caller must close.
func New(options Options) (*Cache, error) {
	options, err := options.withDefaults()
	if err != nil {
		return nil, fmt.Errorf("sharing: %w", err)
	}
	c := &Cache{slack: options.RippleSlack, freeLarge: options.FreeLarge, stop: make(chan struct{})}
	c.memory.Store(options.Memory)
	c.clock.start(options.Clock)
	c.addProxies(options)
	if err := c.addPartitions(options.Partitions); err != nil {
		return nil, errors.Join(fmt.Errorf("sharing: %w", err), c.Close())
	}
	c.shareAllowances()
	if !options.Manual {
		c.maintainer.Go(c.runMaintainer)
	}
	return c, nil
}

func (c *Cache) addProxies(options Options) {
	byName := map[string]*namespace{}
	for _, o := range options.Proxies {
		ns := byName[o.Namespace]
		if ns == nil {
			ns = &namespace{id: len(c.namespaces), seed: maphash.MakeSeed()}
			byName[o.Namespace] = ns
			c.namespaces = append(c.namespaces, ns)
		}
		px := c.addAccount(ns, o, o.Quota)
		ns.proxies = append(ns.proxies, px)
		c.proxies = append(c.proxies, px)
	}
	if c.freeLarge != nil {
		for _, px := range c.proxies {
			px.addLargeAccount()
		}
	}
}

func (c *Cache) addAccount(ns *namespace, o ProxyOptions, quota int64) *Proxy {
	px := &Proxy{cache: c, id: uint16(len(c.accounts)), options: o, namespace: ns}
	px.setLimits(quota)
	ns.accounts = append(ns.accounts, px)
	c.accounts = append(c.accounts, px)
	return px
}

func (c *Cache) addPartitions(count int) error {
	total := withHeadroom(c.memory.Load())
	arenas := int((total-1)/slab.MaxArena) + 1
	each := (count-1)/arenas + 1 // arenas are equal, so they get equal parts of the keys
	for range arenas {
		arena, err := slab.NewArena(total / int64(arenas))
		if err != nil {
			return err
		}
		c.arenas = append(c.arenas, arena)
		if _, pages := arena.Pages(); pages < 3*each {
			return fmt.Errorf("%d partitions are too many for a memory of %d bytes", count, c.memory.Load())
		}
		for range each {
			c.partitions = append(c.partitions, newPartition(c, arena, len(c.partitions), each*arenas))
		}
	}
	return nil
}

// Close stops the maintainer and unmaps the memory. Nothing may be using the
// cache, then or afterwards.
func (c *Cache) Close() error {
	close(c.stop)
	c.maintainer.Wait()
	var errs []error
	for _, arena := range c.arenas {
		errs = append(errs, arena.Close())
	}
	return errors.Join(errs...)
}

// Proxies returns the proxies, in the order of [Options.Proxies].
func (c *Cache) Proxies() []*Proxy { return slices.Clone(c.proxies) }

// partitionOf uses the top 24 bits of the hash, which the index does not.
func (c *Cache) partitionOf(hash uint64) *partition {
	return c.partitions[hash>>40*uint64(len(c.partitions))>>24]
}
