package slab_test

import (
	"bytes"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/potluck-cache/potluck/slab"
)

// owner fills each of its chunks with one byte, and follows their moves.
type owner struct {
	*slab.Heap
	arena   *slab.Arena
	classes *slab.Classes
	chunks  map[slab.Ref]chunk
}

type chunk struct {
	class int
	fill  byte
}

func newOwner(t testing.TB, pages int, sizes ...int) *owner {
	t.Helper()
	arena, err := slab.NewArena(int64(pages) * slab.PageSize)
	if err != nil {
		t.Fatal(err)
	}
	o := &owner{arena: arena, classes: slab.NewClasses(sizes...), chunks: map[slab.Ref]chunk{}}
	o.Heap = slab.NewHeap(arena, o.classes, func(from, to slab.Ref) {
		o.chunks[to] = o.chunks[from]
		delete(o.chunks, from)
	})
	t.Cleanup(func() {
		if err := o.Check(func(r slab.Ref) bool { _, ok := o.chunks[r]; return ok }); err != nil {
			t.Error(err)
		}
		for r, c := range o.chunks {
			if got := arena.Bytes(r, sizes[c.class]); bytes.Count(got, []byte{c.fill}) != len(got) {
				t.Errorf("chunk %d was overwritten", r)
			}
		}
		if err := arena.Close(); err != nil {
			t.Error(err)
		}
	})
	return o
}

func (o *owner) alloc(class int) bool {
	r := o.Alloc(class)
	if r == slab.Nil {
		return false
	}
	c := chunk{class, byte(len(o.chunks))}
	size := o.classes.Size(class)
	copy(o.arena.Bytes(r, size), bytes.Repeat([]byte{c.fill}, size))
	o.chunks[r] = c
	return true
}

func (o *owner) free(r slab.Ref) {
	o.Free(r)
	delete(o.chunks, r)
}

func (o *owner) refs() []slab.Ref {
	refs := make([]slab.Ref, 0, len(o.chunks))
	for r := range o.chunks {
		refs = append(refs, r)
	}
	slices.Sort(refs)
	return refs
}

func TestPagesMoveToAnotherClassWithoutLosingAChunk(t *testing.T) {
	o := newOwner(t, 8, 64, 4096)
	for o.alloc(0) {
	}
	for i, r := range o.refs() {
		if i%4 != 0 {
			o.free(r)
		}
	}
	if o.alloc(1) {
		t.Fatal("got a large chunk while every page held small ones")
	}
	for o.Compact() {
	}
	for o.alloc(1) {
	}
	small, large := o.Usage(0), o.Usage(1)
	if small != (slab.Usage{Pages: 2, UsedChunks: 2048}) || large != (slab.Usage{Pages: 6, UsedChunks: 96}) || o.Moves() != 6 {
		t.Errorf("small %+v, large %+v, %d moves", small, large, o.Moves())
	}
}

func TestACompactedHeapWastesUnderAPageAClass(t *testing.T) {
	sizes := []int{8, 24, 720, 8192, slab.PageSize}
	o := newOwner(t, 64, sizes...)
	rng := rand.New(rand.NewPCG(1, 2))
	for range 40 {
		class := rng.IntN(len(sizes))
		for range rng.IntN(5000) {
			o.alloc(class)
		}
		for _, r := range o.refs() {
			if rng.IntN(2) == 0 {
				o.free(r)
			}
		}
		for o.Compact() {
		}
		pages := 0
		for class, size := range sizes {
			u := o.Usage(class)
			if pages += u.Pages; u.FreeChunks >= slab.PageSize/size {
				t.Fatalf("class of %d bytes: %+v", size, u)
			}
		}
		if lent, free := o.arena.Pages(); lent != pages || free != 64-pages {
			t.Fatalf("the arena lent %d pages and has %d; the heap has %d", lent, free, pages)
		}
	}
}

func TestTheHandVisitsEveryPageOfAFullClass(t *testing.T) {
	o := newOwner(t, 4, 8192)
	for o.alloc(0) {
	}
	seen := map[slab.Ref]bool{}
	for range 4 {
		chunks := slices.Collect(o.Hand(0))
		seen[chunks[0]] = true
		o.free(chunks[0])
		o.alloc(0)
	}
	if len(seen) != 4 {
		t.Errorf("the hand visited %d of 4 pages", len(seen))
	}
}

func TestCheckFindsALeakedChunk(t *testing.T) {
	o := newOwner(t, 1, 64)
	o.alloc(0)
	if o.Check(func(slab.Ref) bool { return false }) == nil {
		t.Error("Check passed")
	}
}

func TestOnlyWhatCanBeReadIsMapped(t *testing.T) {
	arena := newOwner(t, 2, 64).arena
	end := slab.Nil.Add(3 * slab.PageSize)
	if arena.Mapped(slab.Nil) || arena.Mapped(end-1) || arena.Mapped(^slab.Nil) || !arena.Mapped(end-8) {
		t.Error("the bounds are wrong")
	}
	if err := arena.SetLimit(3 * slab.PageSize); err != nil || !arena.Mapped(end) || arena.Bytes(end, 64)[63] != 0 {
		t.Errorf("a higher limit did not map more: %v", err)
	}
}

func BenchmarkAllocAndFree(b *testing.B) {
	o, live := newOwner(b, 1024, 112), make([]slab.Ref, 500_000)
	for i := range live {
		live[i] = o.Alloc(0)
	}
	for b.Loop() {
		r := &live[rand.IntN(len(live))]
		o.Free(*r)
		*r = o.Alloc(0)
	}
	for _, r := range live {
		o.Free(r)
	}
}
