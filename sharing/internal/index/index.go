// Package index has hash tables of slab references that live in the arena's
// own pages. It knows hashes, but not keys.
//
// It uses linear hashing: a table grows and shrinks by one bucket at a time, so no
// call ever rehashes it, and its memory follows the number
// of entries closely enough to be charged as a constant.
package index

import (
	"math/bits"
	"sync/atomic"

	"github.com/potluck-cache/potluck/slab"
)

// EntryCost is the memory that an entry takes, in bytes, rounded up: a seventh
// of a bucket at the lowest load, and its share of the overflow buckets.
const EntryCost = 10

// An Index maps hashes to references. It reads only the low 40 bits of a hash. An
// empty one has nothing of its pool's. It must not be copied.
type Index struct {
	pool     *Pool
	segments []atomic.Uint32 // each is a slab.Ref
	mask     uint32          // one less than the least power of two that is at least buckets
	// Readers without the lock use these two, and only to guess which memory will be wanted.
	buckets   atomic.Uint32
	published atomic.Pointer[[]atomic.Uint32] // the same as segments

	id    uint32
	_     [12]byte // every core reads the cache line above, and every insert writes count
	count int
}

// Init makes the zero Index an empty one in a pool.
func (x *Index) Init(pool *Pool) { x.pool = pool }

// Len returns the number of entries.
func (x *Index) Len() int { return x.count }

// Empty reports whether there are no entries. It needs no lock.
func (x *Index) Empty() bool { return x.buckets.Load() == 0 }

// Find returns the entry with this hash that match accepts, or Nil.
func (x *Index) Find(hash uint64, match func(slab.Ref) bool) slab.Ref {
	if x.Empty() {
		return slab.Nil
	}
	if b, i := x.locate(hash, match); b != nil {
		return b.refs[i]
	}
	return slab.Nil
}

// Insert adds an entry. It reports false if that needs memory that the arena lacks.
func (x *Index) Insert(hash uint64, r slab.Ref) bool {
	if x.Empty() && !x.addBucket() {
		return false
	}
	_, b := x.last(x.home(hash))
	if b.tags[slots-1] != 0 {
		next := x.pool.Heap.Alloc(0)
		if next == slab.Nil {
			return false
		}
		b = x.extend(b, next)
	}
	i := bits.TrailingZeros(b.matching(0))
	b.tags[i], b.refs[i] = tagOf(hash), r
	if x.count++; x.count > int(x.buckets.Load())*maxLoad {
		x.split()
	}
	return true
}

// Replace makes the entry from, which must exist, refer to to.
func (x *Index) Replace(hash uint64, from, to slab.Ref) {
	b, i := x.locate(hash, func(r slab.Ref) bool { return r == from })
	b.refs[i] = to
}

// Delete removes an entry, which must exist.
func (x *Index) Delete(hash uint64, ref slab.Ref) {
	b, i := x.locate(hash, func(r slab.Ref) bool { return r == ref })
	before, last := x.last(x.home(hash))
	j := bits.TrailingZeros(last.matching(0)|1<<slots) - 1
	b.tags[i], b.refs[i] = last.tags[j], last.refs[j]
	last.tags[j] = 0
	if j == 0 && before != nil {
		x.pool.Heap.Free(before.next)
		before.next = slab.Nil
	} else if j == 0 {
		x.clear(last)
	}
	if x.count--; x.count == 0 {
		for !x.Empty() {
			x.dropBucket()
		}
	} else if x.count < int(x.buckets.Load()-1)*minLoad {
		x.merge()
	}
}

func (x *Index) locate(hash uint64, match func(slab.Ref) bool) (*bucket, int) {
	for b := x.home(hash); ; b = x.bucket(b.next) {
		for set := b.matching(tagOf(hash)); set != 0; set &= set - 1 {
			if i := bits.TrailingZeros(set); match(b.refs[i]) {
				return b, i
			}
		}
		if b.next == slab.Nil {
			return nil, 0
		}
	}
}

// address returns the number of the chain for a hash.
func (x *Index) address(hash uint64) uint32 {
	n := uint32(hash) & x.mask
	if n >= x.buckets.Load() {
		n &= x.mask >> 1
	}
	return n
}

func (x *Index) chain(n uint32) *bucket {
	segment, offset := place(n)
	return x.bucket(slab.Ref(x.segments[segment].Load()).Add(offset))
}

func (x *Index) home(hash uint64) *bucket { return x.chain(x.address(hash)) }

// last returns the last bucket of b's chain and the one before it, if any.
func (x *Index) last(b *bucket) (before, last *bucket) {
	for b.next != slab.Nil {
		before, b = b, x.bucket(b.next)
	}
	return before, b
}

func (x *Index) extend(last *bucket, next slab.Ref) *bucket {
	last.next = next
	b := x.bucket(next)
	*b = bucket{}
	return b
}

// clear empties the first bucket of a chain.
func (x *Index) clear(b *bucket) { *b = bucket{refs: [slots]slab.Ref{slab.Ref(x.id)}} }
