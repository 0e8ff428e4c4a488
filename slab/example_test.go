package slab_test

import (
	"fmt"

	"github.com/potluck-cache/potluck/slab"
)

func Example() {
	arena, err := slab.NewArena(1 << 20)
	if err != nil {
		panic(err)
	}
	defer arena.Close()

	var greeting slab.Ref
	classes := slab.NewClasses(16, 64, 256)
	heap := slab.NewHeap(arena, classes, func(_, to slab.Ref) { greeting = to })

	greeting = heap.Alloc(classes.Fit(5))
	copy(arena.Bytes(greeting, 5), "hello")
	fmt.Printf("%s %+v\n", arena.Bytes(greeting, 5), heap.Usage(0))
	// Output: hello {Pages:1 UsedChunks:1 FreeChunks:4095}
}

// Two pages that are each half empty become one, and the other serves another class.
func ExampleHeap_Compact() {
	arena, err := slab.NewArena(2 * slab.PageSize)
	if err != nil {
		panic(err)
	}
	defer arena.Close()

	const half = slab.PageSize / 2
	chunks := map[string]slab.Ref{}
	classes := slab.NewClasses(64, half)
	heap := slab.NewHeap(arena, classes, func(_, to slab.Ref) {
		chunks[string(arena.Bytes(to, 1))] = to // each chunk starts with its name
	})
	for _, name := range []string{"a", "b", "c", "d"} {
		chunks[name] = heap.Alloc(classes.Fit(half))
		copy(arena.Bytes(chunks[name], half), name)
	}
	heap.Free(chunks["a"])
	heap.Free(chunks["c"])

	small := classes.Fit(50)
	fmt.Println("room for a small chunk:", heap.Alloc(small) != slab.Nil)
	heap.Compact()
	fmt.Println("room for a small chunk:", heap.Alloc(small) != slab.Nil)
	fmt.Printf("kept: %s %s\n", arena.Bytes(chunks["b"], 1), arena.Bytes(chunks["d"], 1))
	// Output:
	// room for a small chunk: false
	// room for a small chunk: true
	// kept: b d
}
