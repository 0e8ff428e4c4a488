package slab_test

import (
	"math/rand/v2"
	"testing"

	"github.com/potluck-cache/potluck/slab"
)

// A schedule is a heap whose chunks have deadlines.
type schedule struct {
	*slab.Heap
	deadlines map[slab.Ref]uint32
	looks     int
}

func newSchedule(t *testing.T, sizes ...int) *schedule {
	t.Helper()
	arena, err := slab.NewArena(1024 * slab.PageSize)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { arena.Close() })
	s := &schedule{deadlines: map[slab.Ref]uint32{}}
	s.Heap = slab.NewHeap(arena, slab.NewClasses(sizes...), func(from, to slab.Ref) {
		s.set(to, s.deadlines[from])
		delete(s.deadlines, from)
	})
	return s
}

func (s *schedule) set(r slab.Ref, deadline uint32) {
	if s.deadlines[r] = deadline; deadline != 0 {
		s.Remind(r, deadline)
	}
}

// step frees what one call finds.
func (s *schedule) step(t *testing.T, now uint32) (more bool) {
	t.Helper()
	due, more := s.Due(now, func(r slab.Ref) uint32 { s.looks++; return s.deadlines[r] }, nil)
	for _, r := range due {
		if deadline := s.deadlines[r]; deadline == 0 || deadline > now {
			t.Fatalf("at %d, found a chunk with the deadline %d", now, deadline)
		}
		delete(s.deadlines, r)
		s.Free(r)
	}
	return more
}

func TestEveryDeadlineIsFoundWhilePagesComeGoAndMove(t *testing.T) {
	s, rng := newSchedule(t, 40, 1000, 7280), rand.New(rand.NewPCG(1, 2))
	for now := uint32(1); now < 100; now++ {
		for range rng.IntN(600) {
			s.set(s.Alloc(rng.IntN(3)), now+1+rng.Uint32N(1+now%20))
		}
		for range rng.IntN(30) { // which leaves a pass unfinished as the time moves on
			s.step(t, now)
			s.Compact()
		}
		if now%5 != 0 {
			continue
		}
		for s.step(t, now) {
		}
		for r, deadline := range s.deadlines {
			if deadline <= now || !s.Reminded(r, deadline) {
				t.Fatalf("at %d, a chunk with the deadline %d is left, or would not be found", now, deadline)
			}
		}
	}
}

func TestFindingADeadlineCostsNothingForChunksThatAreNotDue(t *testing.T) {
	s := newSchedule(t, 40)
	for i := range 300_000 {
		s.set(s.Alloc(0), uint32(i%2)*1000)
	}
	s.set(s.Alloc(0), 5)
	for s.step(t, 5) {
	}
	if len(s.deadlines) != 300_000 || s.looks > 256 {
		t.Errorf("%d looks left %d chunks", s.looks, len(s.deadlines))
	}
}

func TestAGreatManyDeadlinesAtOneTimeDelayNoLaterOne(t *testing.T) {
	s := newSchedule(t, 40, 48)
	later := s.Alloc(1)
	s.set(later, 6)
	for range 300_000 {
		s.set(s.Alloc(0), 5)
	}
	s.step(t, 5)
	for range 10 {
		s.step(t, 6)
	}
	if _, left := s.deadlines[later]; left {
		t.Error("it waits behind them")
	}
}
