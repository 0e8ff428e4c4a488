package index

import (
	"math/bits"

	"github.com/potluck-cache/potluck/slab"
)

const (
	minBuckets = 16
	// The mean entries in a chain, of 12 slots a bucket, stay between these.
	minLoad, maxLoad = 7, 8
)

type entry struct {
	tag uint8
	ref slab.Ref
}

// parent returns the chain that chain n was split from.
func parent(n uint32) uint32 { return n &^ (1 << (bits.Len32(n) - 1)) }

func (x *Index) setBuckets(n uint32) {
	x.buckets, x.mask = n, 1<<bits.Len32(n-1)-1
	x.publish()
}

// split adds a chain, and gives it its part of its parent. Without a page for
// it, the chains grow longer until a later insert finds one.
func (x *Index) split() {
	n := x.buckets
	if n%bucketsPerPage == 0 {
		page := x.arena.TakePage()
		if page == slab.Nil {
			return
		}
		x.pages = append(x.pages, page)
	}
	x.setBuckets(n + 1)
	x.unload(parent(n))
	stay := 0
	for i, e := range x.entries {
		if x.address(x.hashOf(e.ref)) != n {
			x.entries[stay], x.entries[i] = e, x.entries[stay]
			stay++
		}
	}
	x.load(parent(n), x.entries[:stay])
	x.load(n, x.entries[stay:])
	x.dropScratch()
}

// merge folds the last chain back into its parent.
func (x *Index) merge() {
	// Two chains as one may need one more overflow bucket than they had.
	extra := x.Overflow.Alloc(0)
	if extra == slab.Nil {
		return
	}
	x.spare = append(x.spare, extra)
	n := x.buckets - 1
	x.unload(n)
	x.unload(parent(n))
	x.load(parent(n), x.entries)
	x.dropScratch()
	x.setBuckets(n)
	if n%bucketsPerPage == 0 {
		x.arena.ReturnPage(x.pages[n/bucketsPerPage])
		x.pages = x.pages[:n/bucketsPerPage]
	}
}

// unload adds a chain's entries and overflow buckets to the scratch lists.
func (x *Index) unload(n uint32) {
	for b := x.chain(n); ; b = x.bucket(b.next) {
		for i := 0; i < slots && b.tags[i] != 0; i++ {
			x.entries = append(x.entries, entry{b.tags[i], b.refs[i]})
		}
		if b.next == slab.Nil {
			return
		}
		x.spare = append(x.spare, b.next)
	}
}

// load rewrites a chain, with overflow buckets from the scratch list.
func (x *Index) load(n uint32, entries []entry) {
	b := x.chain(n)
	*b = bucket{}
	for i, e := range entries {
		if i > 0 && i%slots == 0 {
			last := len(x.spare) - 1
			b, x.spare = x.extend(b, x.spare[last]), x.spare[:last]
		}
		b.tags[i%slots], b.refs[i%slots] = e.tag, e.ref
	}
}

func (x *Index) dropScratch() {
	for _, r := range x.spare {
		x.Overflow.Free(r)
	}
	x.entries, x.spare = x.entries[:0], x.spare[:0]
}
