package sharing

import (
	"sync/atomic"

	"github.com/potluck-cache/potluck/lru"
)

// A quota is for a whole proxy, but its list is in one part for each partition.
// To evict as one list would, each proxy has a clock that its own inserts
// drive, and its nodes carry stamps. A proxy evicts where it already has the
// lock if the tail there is nearly as old as its oldest, and otherwise looks
// through all partitions.
const (
	ticksPerQuota = 1024 // so a 16-bit stamp wraps only after 64 quotas of inserts
	ageTolerance  = 16   // a victim may be this part younger than the oldest
)

// A listClock stamps the nodes of one list, in all partitions.
type listClock struct {
	ticks  atomic.Uint32
	oldest atomic.Uint32 // the stamp of the oldest victim, when somebody last looked
}

func (c *listClock) now() lru.Stamp { return lru.Stamp(c.ticks.Load()) }

// advance moves the clock on for an insert of so many bytes, and returns its stamp. aging
// is the bytes that one partition has inserted since it last moved the clock.
func (c *listClock) advance(aging *int64, bytes, tickBytes int64) lru.Stamp {
	if *aging += bytes; *aging < tickBytes {
		return c.now()
	}
	*aging = min(*aging-tickBytes, tickBytes-1)
	return lru.Stamp(c.ticks.Add(1))
}

func (c *listClock) oldEnough(age int) bool {
	oldest := c.now().Since(lru.Stamp(c.oldest.Load()))
	return age >= oldest-oldest/ageTolerance
}

func (c *listClock) noteOldest(now lru.Stamp, age int) { c.oldest.Store(uint32(now - lru.Stamp(age))) }
