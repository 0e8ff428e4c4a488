package index

import (
	"math/bits"

	"github.com/potluck-cache/potluck/slab"
)

// RoughLen returns about how many entries there are. It needs no lock.
func (x *Index) RoughLen() int { return int(x.buckets.Load()) * maxLoad }

// PrefetchBucket starts to load the bucket for a hash, and returns it. It needs no lock.
func (x *Index) PrefetchBucket(hash uint64) slab.Ref {
	buckets := x.buckets.Load() // before the segments, which then cover it
	if buckets == 0 {
		return slab.Nil
	}
	mask := uint32(1)<<bits.Len32(buckets-1) - 1
	n := uint32(hash) & mask
	if n >= buckets {
		n &= mask >> 1
	}
	segment, offset := place(n)
	r := slab.Ref((*x.published.Load())[segment].Load()).Add(offset)
	x.pool.arena.Prefetch(r)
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
	x.pool.arena.Prefetch(b.next)
	return slab.Nil
}
