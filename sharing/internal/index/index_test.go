package index

import (
	"math/rand/v2"
	"testing"

	"github.com/potluck-cache/potluck/slab"
)

func hashOf(r slab.Ref) uint64 { return rand.NewPCG(uint64(r), 1).Uint64() }

func newIndex(t testing.TB, pages int64) *Index {
	t.Helper()
	arena, err := slab.NewArena(pages * slab.PageSize)
	if err != nil {
		t.Fatal(err)
	}
	x := New(arena, arena.TakePage(), hashOf)
	t.Cleanup(func() {
		if err := x.Check(); err != nil {
			t.Error(err)
		}
		arena.Close()
	})
	return x
}

func (x *Index) has(want slab.Ref) bool {
	return x.Find(hashOf(want), func(r slab.Ref) bool { return r == want }) == want
}

func TestMemoryFollowsTheEntriesUpAndDown(t *testing.T) {
	const entries = 300_000
	x := newIndex(t, 256)
	check := func() {
		for x.Overflow.Compact() {
		}
		if lent, _ := x.arena.Pages(); lent*slab.PageSize > x.Len()*EntryCost*105/100+2*slab.PageSize {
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
