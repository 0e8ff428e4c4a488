package lru_test

import (
	"fmt"

	"github.com/potluck-cache/potluck/lru"
	"github.com/potluck-cache/potluck/slab"
)

func Example() {
	arena, err := slab.NewArena(slab.PageSize)
	if err != nil {
		panic(err)
	}
	defer arena.Close()
	first := arena.TakePage()
	second := first.Add(16)

	list := lru.New(arena, lru.Flat)
	list.Insert(first, 100, false, 0)
	list.Insert(second, 100, false, 1)
	list.Use(first, 2)
	fmt.Println(list.Victim(slab.Nil, 2).Ref == second)
	// Output: true
}

// A flat list gives up the chunk that was used longest ago.
func ExampleList_Victim() {
	arena, err := slab.NewArena(slab.PageSize)
	if err != nil {
		panic(err)
	}
	defer arena.Close()
	heap := slab.NewHeap(arena, slab.NewClasses(16), nil)
	list := lru.New(arena, lru.Flat)

	// A chunk is its Node, and then four bytes of ours.
	dish := func(r slab.Ref) []byte { return arena.Bytes(r, 16)[12:] }
	const weight, now = 1, 0
	insert := func(name string) slab.Ref {
		r := heap.Alloc(0)
		copy(dish(r), name)
		list.Insert(r, weight, false, now)
		return r
	}
	soup := insert("soup")
	insert("rice")
	insert("cake")
	list.Use(soup, now)

	for list.Weight(lru.Cold) > 0 {
		r := list.Victim(slab.Nil, now).Ref
		fmt.Printf("%s\n", dish(r))
		list.Remove(r, weight)
		heap.Free(r)
	}
	// Output:
	// rice
	// cake
	// soup
}
