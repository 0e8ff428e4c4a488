// Package index is a hash table of slab references that lives in the arena's
// own pages. It knows hashes, but not keys.
//
// It uses linear hashing: it grows and shrinks by one bucket at a time, so no
// call ever rehashes the table, and its memory follows the number
// of entries closely enough to be charged as a constant.
package index

import (
	"math/bits"

	"github.com/potluck-cache/potluck/slab"
)

// EntryCost is the memory that an entry takes, in bytes, rounded up: a seventh
// of a bucket at the lowest load, and its share of the overflow buckets.
const EntryCost = 10

var overflowClass = slab.NewClasses(bucketSize)

// An Index maps hashes to references. It reads only the low 40 bits of a hash.
// It is not safe for concurrent use.
type Index struct {
	arena   *slab.Arena
	pages   []slab.Ref
	buckets uint32
	mask    uint32 // one less than the least power of two that is at least buckets
	count   int
	hashOf  func(slab.Ref) uint64

	// Overflow holds the buckets that lengthen full chains.
	Overflow *slab.Heap

	sketch sketch

	entries []entry    // scratch for resizing
	spare   []slab.Ref // scratch for resizing
}

// New returns an empty index on the given page of the arena. hashOf must give
// the hash of any entry.
func New(arena *slab.Arena, page slab.Ref, hashOf func(slab.Ref) uint64) *Index {
	x := &Index{arena: arena, pages: []slab.Ref{page}, buckets: minBuckets, mask: minBuckets - 1, hashOf: hashOf}
	x.Overflow = slab.NewHeap(arena, overflowClass, x.overflowMoved)
	x.publish()
	clear(arena.Bytes(page, minBuckets*bucketSize))
	return x
}

// Len returns the number of entries.
func (x *Index) Len() int { return x.count }

// Pages returns the number of pages that it has, apart from those of Overflow.
func (x *Index) Pages() int { return len(x.pages) }

// Find returns the entry with this hash that match accepts, or Nil.
func (x *Index) Find(hash uint64, match func(slab.Ref) bool) slab.Ref {
	if b, i := x.locate(hash, match); b != nil {
		return b.refs[i]
	}
	return slab.Nil
}

// Insert adds an entry. It reports false if that needs memory that the arena lacks.
func (x *Index) Insert(hash uint64, r slab.Ref) bool {
	_, b := x.last(x.home(hash))
	if b.tags[slots-1] != 0 {
		next := x.Overflow.Alloc(0)
		if next == slab.Nil {
			return false
		}
		b = x.extend(b, next)
	}
	i := bits.TrailingZeros(b.matching(0))
	b.tags[i], b.refs[i] = tagOf(hash), r
	if x.count++; x.count > int(x.buckets)*maxLoad {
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
		x.Overflow.Free(before.next)
		before.next = slab.Nil
	}
	if x.count--; x.count < int(x.buckets)*minLoad && x.buckets > minBuckets {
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
	if n >= x.buckets {
		n &= x.mask >> 1
	}
	return n
}

func (x *Index) chain(n uint32) *bucket {
	return x.bucket(x.pages[n/bucketsPerPage].Add(int(n%bucketsPerPage) * bucketSize))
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

func (x *Index) overflowMoved(from, to slab.Ref) {
	b := x.home(x.hashOf(x.bucket(to).refs[0]))
	for b.next != from {
		b = x.bucket(b.next)
	}
	b.next = to
}
