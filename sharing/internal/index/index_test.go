package index

import (
	"math/rand/v2"
	"testing"

	"github.com/potluck-cache/potluck/slab"
)

func hashOf(r slab.Ref) uint64 { return rand.NewPCG(uint64(r), 1).Uint64() }

// newIndexes returns indexes of one pool. Entry r belongs in the one numbered r % count.
func newIndexes(t testing.TB, pages int64, count int) []Index {
	t.Helper()
	arena, err := slab.NewArena(pages * slab.PageSize)
	if err != nil {
		t.Fatal(err)
	}
	indexes := make([]Index, count)
	pool := NewPool(arena, hashOf, func(r slab.Ref) *Index { return &indexes[int(r)%count] })
	for i := range indexes {
		indexes[i].Init(pool)
	}
	t.Cleanup(func() {
		if err := pool.Check(); err != nil {
			t.Error(err)
		}
		arena.Close()
	})
	return indexes
}

func newIndex(t testing.TB, pages int64) *Index {
	t.Helper()
	return &newIndexes(t, pages, 1)[0]
}

func (x *Index) has(want slab.Ref) bool {
	return x.Find(hashOf(want), func(r slab.Ref) bool { return r == want }) == want
}

func TestMemoryFollowsTheEntriesUpAndDown(t *testing.T) {
	const entries = 300_000
	x := newIndex(t, 256)
	check := func() {
		for x.pool.Heap.Compact() {
		}
		if lent, _ := x.pool.arena.Pages(); lent*slab.PageSize > x.Len()*EntryCost*105/100+(classes.Len()+1)*slab.PageSize {
			t.Fatalf("%d entries take %d pages", x.Len(), lent)
		}
	}
	for r := slab.Ref(1); r <= entries; r++ {
		if !x.Insert(hashOf(r), r) {
			t.Fatal("out of memory")
		}
		check()
	}
	for r := slab.Ref(1); r <= entries-100; r++ {
		if x.Delete(hashOf(r), r); x.has(r) || !x.has(r+1) {
			t.Fatalf("wrong entries after deleting %d", r)
		}
		check()
	}
}

func TestSmallIndexesSharePagesAndSurviveTheirMoves(t *testing.T) {
	for _, each := range []int{3, 100, 1000, 10_000} {
		count := 200_000 / each
		indexes := newIndexes(t, 256, count)
		of := func(r slab.Ref) *Index { return &indexes[int(r)%count] }
		pool, entries := indexes[0].pool, slab.Ref(count*each)
		for r := slab.Ref(1); r <= entries; r++ {
			of(r).Insert(hashOf(r), r)
		}
		if most := int(entries)*EntryCost*9/8 + count*bucketSize + classes.Len()*slab.PageSize; pool.Pages()*slab.PageSize > most {
			t.Errorf("%d indexes of %d entries take %d pages", count, each, pool.Pages())
		}
		kept := func(r slab.Ref) bool { return int(r)%count%2 == 0 && int(r)/count%3 != 1 }
		for r := slab.Ref(1); r <= entries; r++ {
			if !kept(r) {
				of(r).Delete(hashOf(r), r)
			}
		}
		for pool.Heap.Compact() {
		}
		for r := slab.Ref(1); r <= entries; r++ {
			if of(r).has(r) != kept(r) {
				t.Fatalf("entry %d is wrong after %d page moves", r, pool.Heap.Moves())
			}
		}
		if pool.Heap.Moves() == 0 || !indexes[1].Empty() {
			t.Errorf("%d page moves, and an emptied index has %d buckets", pool.Heap.Moves(), indexes[1].buckets.Load())
		}
	}
}

func TestAFullArenaRefusesAnInsertAndLosesNothing(t *testing.T) {
	x := newIndex(t, 2)
	last := slab.Ref(0)
	for x.Insert(hashOf(last+1), last+1) {
		last++
	}
	for r := slab.Ref(1); r <= last; r++ {
		if !x.has(r) {
			t.Fatalf("lost %d of %d", r, last)
		}
	}
}

func TestAScanYieldsLastingEntriesOnceWhileTheTableResizes(t *testing.T) {
	const lasting = 500
	x := newIndex(t, 64)
	rng := rand.New(rand.NewPCG(3, 4))
	top := slab.Ref(0)
	seen := map[slab.Ref]int{}
	for cursor, done := Cursor(0), false; !done; done = cursor == 0 {
		want := slab.Ref(lasting + rng.IntN(4000))
		for ; top < want; top++ {
			x.Insert(hashOf(top+1), top+1)
		}
		for ; top > want; top-- {
			x.Delete(hashOf(top), top)
		}
		var refs []slab.Ref
		refs, cursor = x.Scan(cursor, nil)
		for _, r := range refs {
			seen[r]++
		}
	}
	for r := slab.Ref(1); r <= lasting; r++ {
		if seen[r] != 1 {
			t.Errorf("entry %d came %d times", r, seen[r])
		}
	}
}

func BenchmarkFind(b *testing.B) {
	const entries = 1 << 20
	x := newIndex(b, 256)
	for r := slab.Ref(1); r <= entries; r++ {
		x.Insert(hashOf(r), r)
	}
	for b.Loop() {
		if !x.has(1 + rand.N[slab.Ref](entries)) {
			b.Fatal("an entry is missing")
		}
	}
}
