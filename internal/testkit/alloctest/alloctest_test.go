package alloctest_test

import (
	"runtime"
	"sync"
	"testing"

	"github.com/potluck-cache/potluck/internal/testkit/alloctest"
)

var sink []byte

// neighbour returns a function that has another goroutine allocate, and waits until it has.
func neighbour(t *testing.T) (disturb func()) {
	turn := make(chan struct{})
	var running sync.WaitGroup
	running.Go(func() {
		var kept [][]byte
		for range turn {
			kept = append(kept, make([]byte, 1), make([]byte, 1), make([]byte, 4096))
			turn <- struct{}{}
		}
		runtime.KeepAlive(kept)
	})
	t.Cleanup(func() {
		close(turn)
		running.Wait()
	})
	return func() {
		turn <- struct{}{}
		<-turn
	}
}

// every returns a function that allocates size bytes at each nth call.
func every(n, size int) func() {
	calls := 0
	return func() {
		if calls++; calls%n == 0 {
			sink = make([]byte, size)
		}
	}
}

func TestAnotherGoroutinesAllocationsAreNotCounted(t *testing.T) {
	disturb := neighbour(t)
	if testing.AllocsPerRun(100, disturb) == 0 {
		t.Fatal("the neighbour does not disturb even a count of the whole process")
	}
	if n := alloctest.Count(100, disturb); n != 0 {
		t.Errorf("%d allocations", n)
	}
}

func TestOneAllocationInThousandsOfCallsIsCounted(t *testing.T) {
	for _, size := range []int{1, 8, 64, 1 << 20} {
		if n := alloctest.Count(5000, every(5000, size)); n == 0 {
			t.Errorf("one allocation of %d bytes was missed", size)
		}
	}
}

func TestARareAllocationIsCountedBesideANeighbours(t *testing.T) {
	disturb, rare := neighbour(t), every(1000, 64)
	if n := alloctest.Count(1000, func() { disturb(); rare() }); n == 0 {
		t.Error("it was missed")
	}
}

func TestTinyObjectsCountOneByOne(t *testing.T) {
	if n := alloctest.Count(1, every(1, 1)); n == 0 {
		t.Error("an object that would fit beside the warm-up's was missed")
	}
	if n := alloctest.Count(1000, every(1, 1)); n < 1000 {
		t.Errorf("%d allocations of 1000", n)
	}
}

func TestAnAllocationDeepInTheStackIsCounted(t *testing.T) {
	var descend func(depth int)
	descend = func(depth int) {
		if depth == 0 {
			sink = make([]byte, 64)
			return
		}
		descend(depth - 1)
	}
	if n := alloctest.Count(1, func() { descend(200) }); n == 0 {
		t.Error("it was missed")
	}
}

func TestTheWarmUpIsNotCounted(t *testing.T) {
	if n := alloctest.Count(10, sync.OnceFunc(every(1, 1<<20))); n != 0 {
		t.Errorf("%d allocations", n)
	}
}

func TestRetainedLeavesOutGarbageAndOtherGoroutines(t *testing.T) {
	disturb := neighbour(t)
	var kept [100][]byte
	got := alloctest.Retained(func() {
		for i := range kept {
			kept[i] = make([]byte, 1024)
			sink = make([]byte, 2048)
			disturb()
		}
		sink = nil
	})
	if want := int64(len(kept) * 1024); got != want {
		t.Errorf("%d bytes, want %d", got, want)
	}
	runtime.KeepAlive(&kept)
}
