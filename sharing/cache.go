package sharing

import (
	"errors"
	"fmt"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/potluck-cache/potluck/slab"
)

// A Cache is the memory that its proxies share.
type Cache struct {
	memory     atomic.Int64
	slack      float64
	clock      clock
	freeLarge  func(id uint64)
	lenders    []*lender   // nil without lending
	many       atomic.Bool // the maintainer last saw more than fewObjects
	members    atomic.Pointer[members]
	partitions []*partition
	arenas     []*slab.Arena // one for each 32 GiB, which is all that a slab.Ref can address

	_        [64]byte     // requests read the fields above, and those with long values write these
	borrowed atomic.Int64 // of the headroom for memory in transit
	debtors  debtors

	resizing    sync.Mutex // one change of memory, quotas or proxies at a time; taken before any other lock
	arenaMemory int64      // under resizing: the memory that the arenas' limits are for
	quotas      int64      // under resizing: the sum of those that the proxies are due
	maintaining sync.Mutex // one maintainer at a time; taken before any partition's lock
	stop        chan struct{}
	maintainer  sync.WaitGroup
}

// New returns an empty cache, which the caller must close.
func New(options Options) (*Cache, error) {
	options, err := options.withDefaults()
	if err != nil {
		return nil, fmt.Errorf("sharing: %w", err)
	}
	c := &Cache{slack: options.RippleSlack, freeLarge: options.FreeLarge, arenaMemory: options.Memory, stop: make(chan struct{})}
	c.memory.Store(options.Memory)
	c.clock.start(options.Clock)
	if err := c.addPartitions(options.Partitions); err != nil {
		return nil, errors.Join(fmt.Errorf("sharing: %w", err), c.Close())
	}
	if options.Lend {
		c.startLending()
	}
	c.members.Store(&members{})
	c.admit(options.Proxies)
	if err := c.limitArenas(options.Memory); err != nil {
		return nil, errors.Join(fmt.Errorf("sharing: %w", err), c.Close())
	}
	c.shareAllowances()
	if !options.Manual {
		c.maintainer.Go(c.runMaintainer)
	}
	return c, nil
}

// leastPages is what a partition needs to hold anything: one each for its indexes, an object and a record.
const leastPages = 3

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
		if _, pages := arena.Pages(); pages < leastPages*each {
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

// Proxies returns the proxies, in the order in which they were last given.
func (c *Cache) Proxies() []*Proxy { return slices.Clone(c.members.Load().proxies) }

// Uptime returns the whole seconds since the cache was made. Unlike [Cache.Now], it
// does not jump with the wall clock.
func (c *Cache) Uptime() time.Duration {
	return time.Duration(c.clock.now.Load()-firstSecond) * time.Second
}

// partitionOf uses the top 24 bits of the hash, which the index does not.
func (c *Cache) partitionOf(hash uint64) *partition {
	return c.partitions[hash>>40*uint64(len(c.partitions))>>24]
}
