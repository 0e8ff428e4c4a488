package index

import (
	"math/bits"
	"sync/atomic"

	"github.com/potluck-cache/potluck/slab"
)

// A sketch is as much of an index as a reader without the lock may see. It can be
// out of date, so it serves only to guess which memory will be wanted.
type sketch struct {
	_       [64]byte // every core reads what follows, so nothing that is often written may share its line
	buckets atomic.Uint32
	pages   atomic.Pointer[[]atomic.Uint32]
	_       [64]byte
}

// publish brings the sketch up to date after a change in the number of buckets.
func (x *Index) publish() {
	pages, last := x.sketch.pages.Load(), int((x.buckets-1)/bucketsPerPage)
	if pages == nil || last >= len(*pages) {
		larger := make([]atomic.Uint32, 2*(last+1))
		for i, page := range x.pages {
			larger[i].Store(uint32(page))
		}
		x.sketch.pages.Store(&larger)
	} else if (x.buckets-1)%bucketsPerPage == 0 {
		(*pages)[last].Store(uint32(x.pages[last]))
	}
	x.sketch.buckets.Store(x.buckets)
}

// RoughLen returns about how many entries there are. It needs no lock.
func (x *Index) RoughLen() int { return int(x.sketch.buckets.Load()) * maxLoad }

// PrefetchBucket starts to load the bucket for a hash, and returns it. It needs no lock.
func (x *Index) PrefetchBucket(hash uint64) slab.Ref {
	buckets := x.sketch.buckets.Load() // before the pages, which then cover it
	mask := uint32(1)<<bits.Len32(buckets-1) - 1
	n := uint32(hash) & mask
	if n >= buckets {
		n &= mask >> 1
	}
	r := slab.Ref((*x.sketch.pages.Load())[n/bucketsPerPage].Load()).Add(int(n%bucketsPerPage) * bucketSize)
	x.arena.Prefetch(r)
	return r
}

// Guess returns the entry that a bucket from PrefetchBucket is likely to have for a
// hash, or Nil. It needs no lock: the bucket is still mapped, but it may be anything
// by now, and so may the result.
func (x *Index) Guess(bucket slab.Ref, hash uint64) slab.Ref {
	b := x.bucket(bucket)
	if set := b.matching(tagOf(hash)); set != 0 {
		return b.refs[bits.TrailingZeros(set)]
	}
	x.arena.Prefetch(b.next)
	return slab.Nil
}
