package lru_test

import (
	"testing"

	"github.com/potluck-cache/potluck/lru"
	"github.com/potluck-cache/potluck/slab"
)

// room is the capacity of a turning list.
const room = 1000

// turning is a segmented list that evicts, with a clock that ticks once for each insert.
type turning struct {
	*lettered
	steps int
	free  []slab.Ref
}

// newTurning returns a full list, whose clock is about to wrap.
func newTurning(t *testing.T) *turning {
	l := &turning{lettered: newLettered(t, lru.Segmented)}
	for i := range room + 1 {
		l.free = append(l.free, l.page.Add(16*(i+1)))
	}
	l.now = 63_000
	l.turn(2 * room)
	return l
}

func (l *turning) settle() {
	for l.Step(room, one, l.now) {
		l.steps++
	}
}

func (l *turning) insert() slab.Ref {
	r := l.free[0]
	l.now++
	l.Insert(r, 1, false, l.now)
	if l.settle(); len(l.free) == 1 {
		victim := l.Victim(r, l.now).Ref
		l.Remove(victim, 1)
		l.free = append(l.free, victim)
	}
	l.free = l.free[1:]
	return r
}

func (l *turning) turn(inserts int) {
	for range inserts {
		l.insert()
	}
}

// warm inserts n active nodes, and turns the list until they are in Warm.
func (l *turning) warm(n int) (nodes []slab.Ref) {
	for range n {
		r := l.insert()
		l.use(r, r)
		nodes = append(nodes, r)
	}
	for l.Weight(lru.Warm) < int64(n) {
		l.insert()
	}
	return nodes
}

func (l *turning) use(nodes ...slab.Ref) {
	for _, r := range nodes {
		l.Use(r, l.now)
	}
	l.settle()
}

func TestHotDrainsAtAFifthOfTheVictimsAge(t *testing.T) {
	if got := newTurning(t).Weight(lru.Hot); got < 198 || got > 202 {
		t.Errorf("HOT has %d nodes of %d", got, room)
	}
}

func TestWarmDrainsAtTwiceTheVictimsAgeFromTheLastUse(t *testing.T) {
	l := newTurning(t)
	nodes := l.warm(2)
	l.turn(room / 2)
	l.use(nodes[1]) // it is active, but behind an idle tail, which leaves much later
	idle := 0
	for ; l.Weight(lru.Warm) > 0 && idle < 10*room; idle++ {
		l.insert()
	}
	if idle < 2*room || idle > 2*room+50 {
		t.Errorf("it left after %d inserts", idle)
	}
}

func TestUsesAloneGiveStepNoWorkInAWarmThatHasRoom(t *testing.T) {
	l := newTurning(t)
	nodes := l.warm(100)
	for range 10 { // spends what the inserts have earned
		l.use(nodes...)
	}
	l.steps = 0
	for range 1000 {
		l.use(nodes...)
	}
	if l.steps != 0 || l.Weight(lru.Warm) != 100 {
		t.Errorf("%d steps, and WARM has %d", l.steps, l.Weight(lru.Warm))
	}
	for range room {
		l.insert()
		l.use(nodes...)
	}
	if l.steps > 2*room+10 {
		t.Errorf("%d inserts took %d steps", room, l.steps)
	}
}

func TestAUseSeldomWritesToAnActiveNode(t *testing.T) {
	l := newTurning(t)
	r := l.warm(1)[0]
	l.Use(r, l.now)
	writes := 0
	for range 320 {
		l.now++
		if l.Use(r, l.now); l.Age(r, l.now) == 0 {
			writes++
		}
	}
	if writes != 10 {
		t.Errorf("%d writes in 320 ticks", writes)
	}
}

func TestNothingDrainsByAgeFromAListWithRoom(t *testing.T) {
	l := newLettered(t, lru.Segmented)
	l.run("+a a a +b +c +d")
	l.now += 10_000
	l.run("-b +e")
	l.now += 10_000
	if l.run("d"); l.String() != "ed|a|c|" {
		t.Errorf("got %v", l)
	}
}
