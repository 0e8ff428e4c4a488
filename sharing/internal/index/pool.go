package index

import (
	"fmt"

	"github.com/potluck-cache/potluck/slab"
)

// A Pool is the memory of many indexes, so that a small one takes only a few buckets.
// It and its indexes are not safe for concurrent use.
type Pool struct {
	// Heap holds the segments that are smaller than a page, and the overflow buckets.
	Heap *slab.Heap

	arena   *slab.Arena
	hashOf  func(slab.Ref) uint64
	indexOf func(slab.Ref) *Index

	pages   int      // segments of a whole page
	indexes []*Index // by id, with nil for an id that is free
	freeIDs []uint32

	entries []entry    // scratch for resizing
	spare   []slab.Ref // scratch for resizing
}

// NewPool returns an empty pool. hashOf must give the hash of any entry, and indexOf its index.
func NewPool(arena *slab.Arena, hashOf func(slab.Ref) uint64, indexOf func(slab.Ref) *Index) *Pool {
	p := &Pool{arena: arena, hashOf: hashOf, indexOf: indexOf}
	p.Heap = slab.NewHeap(arena, classes, p.moved)
	return p
}

// Pages returns the number of pages that the pool has.
func (p *Pool) Pages() int {
	pages := p.pages
	for class := range classes.Len() {
		pages += p.Heap.Usage(class).Pages
	}
	return pages
}

// register gives an id to an index that is about to get its first bucket.
func (p *Pool) register(x *Index) {
	if last := len(p.freeIDs) - 1; last >= 0 {
		x.id, p.freeIDs = p.freeIDs[last], p.freeIDs[:last]
		p.indexes[x.id] = x
		return
	}
	x.id, p.indexes = uint32(len(p.indexes)), append(p.indexes, x)
}

func (p *Pool) unregister(x *Index) {
	p.indexes[x.id], p.freeIDs = nil, append(p.freeIDs, x.id)
}

// moved mends the link to a segment or an overflow bucket that was copied to a new chunk.
func (p *Pool) moved(from, to slab.Ref) {
	b := (*bucket)(p.arena.Pointer(to))
	var x *Index
	if b.tags[0] == 0 {
		x = p.indexes[b.refs[0]]
	} else {
		x = p.indexOf(b.refs[0])
	}
	for i := range min(x.segmentCount(), heapSegments) {
		if slab.Ref(x.segments[i].Load()) == from {
			x.segments[i].Store(uint32(to))
			return
		}
	}
	before := x.home(p.hashOf(b.refs[0]))
	for before.next != from {
		before = x.bucket(before.next)
	}
	before.next = to
}

// Check visits every entry of every index, and returns the first broken invariant.
func (p *Pool) Check() error {
	chunks, pages := map[slab.Ref]bool{}, 0
	for _, x := range p.indexes {
		if x == nil {
			continue
		}
		if err := x.check(chunks); err != nil {
			return err
		}
		for i := range min(x.segmentCount(), heapSegments) {
			chunks[slab.Ref(x.segments[i].Load())] = true
		}
		pages += max(x.segmentCount()-heapSegments, 0)
	}
	if pages != p.pages {
		return fmt.Errorf("index: has %d whole pages but counts %d", pages, p.pages)
	}
	return p.Heap.Check(func(r slab.Ref) bool { return chunks[r] })
}
