package index

import (
	"math/bits"

	"github.com/potluck-cache/potluck/slab"
)

// The mean entries in a chain, of 12 slots a bucket, stay between these.
const minLoad, maxLoad = 7, 8

type entry struct {
	tag uint8
	ref slab.Ref
}

// parent returns the chain that chain n was split from.
func parent(n uint32) uint32 { return n &^ (1 << (bits.Len32(n) - 1)) }

// split adds a chain, and gives it its part of its parent. Without memory for
// it, the chains grow longer until a later insert finds some.
func (x *Index) split() {
	n := x.buckets.Load()
	if !x.addBucket() {
		return
	}
	x.unload(parent(n))
	stay := 0
	for i, e := range x.pool.entries {
		if x.address(x.pool.hashOf(e.ref)) != n {
			x.pool.entries[stay], x.pool.entries[i] = e, x.pool.entries[stay]
			stay++
		}
	}
	x.load(parent(n), x.pool.entries[:stay])
	x.load(n, x.pool.entries[stay:])
	x.dropScratch()
}

// merge folds the last chain back into its parent.
func (x *Index) merge() {
	// Two chains as one may need one more overflow bucket than they had.
	extra := x.pool.Heap.Alloc(0)
	if extra == slab.Nil {
		return
	}
	x.pool.spare = append(x.pool.spare, extra)
	n := x.buckets.Load() - 1
	x.unload(n)
	x.unload(parent(n))
	x.load(parent(n), x.pool.entries)
	x.dropScratch()
	x.dropBucket()
}

// unload adds a chain's entries and overflow buckets to the scratch lists.
func (x *Index) unload(n uint32) {
	for b := x.chain(n); ; b = x.bucket(b.next) {
		for i := 0; i < slots && b.tags[i] != 0; i++ {
			x.pool.entries = append(x.pool.entries, entry{b.tags[i], b.refs[i]})
		}
		if b.next == slab.Nil {
			return
		}
		x.pool.spare = append(x.pool.spare, b.next)
	}
}

// load rewrites a chain, with overflow buckets from the scratch list.
func (x *Index) load(n uint32, entries []entry) {
	b := x.chain(n)
	x.clear(b)
	for i, e := range entries {
		if i > 0 && i%slots == 0 {
			last := len(x.pool.spare) - 1
			b, x.pool.spare = x.extend(b, x.pool.spare[last]), x.pool.spare[:last]
		}
		b.tags[i%slots], b.refs[i%slots] = e.tag, e.ref
	}
}

func (x *Index) dropScratch() {
	for _, r := range x.pool.spare {
		x.pool.Heap.Free(r)
	}
	x.pool.entries, x.pool.spare = x.pool.entries[:0], x.pool.spare[:0]
}
