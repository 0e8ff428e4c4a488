package lru_test

import (
	"strings"
	"testing"

	"github.com/potluck-cache/potluck/lru"
	"github.com/potluck-cache/potluck/slab"
)

// capacity gives Hot and Warm room for two nodes of weight 1 each.
const capacity = 7

func one(slab.Ref) int64 { return 1 }

// lettered is a list whose nodes are named a to z.
type lettered struct {
	lru.List
	page slab.Ref
	now  lru.Stamp
}

func newLettered(t *testing.T, policy lru.Policy) *lettered {
	t.Helper()
	arena, err := slab.NewArena(slab.PageSize)
	if err != nil {
		t.Fatal(err)
	}
	l := &lettered{List: lru.New(arena, policy), page: arena.TakePage()}
	t.Cleanup(func() {
		if err := l.Check(one); err != nil {
			t.Error(err)
		}
		arena.Close()
	})
	return l
}

func (l *lettered) ref(name byte) slab.Ref { return l.page.Add(16 * int(name)) }
func (l *lettered) name(r slab.Ref) byte   { return byte((r - l.page) / 2) }

// run takes "+a" to insert a, "~a" to insert it as short-lived, "a" to use it
// and "-a" to remove it. It makes the transitions that are due after each.
func (l *lettered) run(script string) {
	for _, op := range strings.Fields(script) {
		l.now++
		switch r := l.ref(op[len(op)-1]); op[0] {
		case '+', '~':
			l.Insert(r, 1, op[0] == '~', l.now)
		case '-':
			l.Remove(r, 1)
		default:
			l.Use(r, l.now)
		}
		for l.Step(capacity, one, l.now) {
		}
	}
}

// String lists Hot, Warm, Cold and Temp, each from head to tail.
func (l *lettered) String() string {
	var queues []string
	for s := lru.Hot; s <= lru.Temp; s++ {
		var names []byte
		for r := range l.Nodes(s) {
			names = append(names, l.name(r))
		}
		queues = append(queues, string(names))
	}
	return strings.Join(queues, "|")
}

// The numbers are those of the object-sharing thesis's figure 2.4.
func TestEachSegmentTransition(t *testing.T) {
	for _, tc := range []struct{ name, script, want string }{
		{"1 new to HOT", "+a +b", "ba|||"},
		{"2 short-lived to TEMP", "~a +b", "b|||a"},
		{"HOT is never reordered", "+a +b a a", "ba|||"},
		{"3 active HOT tail to WARM", "+a a a +b +c", "cb|a||"},
		{"5 inactive HOT tail to COLD", "+a +b +c", "cb||a|"},
		{"one use is not active", "+a a +b +c", "cb||a|"},
		{"7 inactive WARM tail to COLD", "+a a a +b b b +c c c +d +e", "ed|cb|a|"},
		{"4 active WARM tail to its head", "+a a a +b b b +c c c +d a +e", "ed|ac|b|"},
		{"6 active COLD tail to WARM", "+a +b +c +d a a", "dc|a|b|"},
		{"active COLD waits until it is the tail", "+a +b +c +d b b", "dc||ba|"},
		{"active TEMP tail to WARM", "~a ~b a a", "|a||b"},
	} {
		t.Run(tc.name, func(t *testing.T) {
			l := newLettered(t, lru.Segmented)
			if l.run(tc.script); l.String() != tc.want {
				t.Errorf("%s gives %v, want %s", tc.script, l, tc.want)
			}
		})
	}
}

func TestAFlatListIsInOrderOfUse(t *testing.T) {
	l := newLettered(t, lru.Flat)
	if l.run("+a ~b +c +d a c c -d"); l.String() != "||cab|" {
		t.Errorf("got %v", l)
	}
}

func TestAFIFOListIsInOrderOfArrival(t *testing.T) {
	l := newLettered(t, lru.FIFO)
	if l.run("+a +b +c a a b"); l.String() != "||cba|" {
		t.Errorf("got %v", l)
	}
}

func TestAChangeOfPolicyKeepsEveryNode(t *testing.T) {
	l := newLettered(t, lru.Segmented)
	l.run("+a a a +b +c +d ~t")
	l.SetPolicy(lru.Flat)
	if l.run("+e"); l.String() != "||adtecb|" {
		t.Errorf("flat: %v", l)
	}
	l.SetPolicy(lru.Segmented)
	if l.run("b b +f"); l.String() != "f|b|adtec|" {
		t.Errorf("segmented again: %v", l)
	}
}

func TestTheVictimIsTheOldestNodeThatMayGo(t *testing.T) {
	for _, tc := range []struct {
		name, script string
		keep, want   byte
	}{
		{"COLD before a younger TEMP", "+a +b +c ~t", 'z', 'a'},
		{"TEMP before a younger COLD", "~t +a +b +c", 'z', 't'},
		{"HOT before WARM", "+a a a +b +c", 'z', 'b'},
		{"WARM last", "+a a a +b +c -b", 'c', 'a'},
		{"never the kept node", "+a +b +c +d", 'a', 'b'},
	} {
		t.Run(tc.name, func(t *testing.T) {
			l := newLettered(t, lru.Segmented)
			l.run(tc.script)
			if got := l.name(l.Victim(l.ref(tc.keep), l.now).Ref); got != tc.want {
				t.Errorf("the victim of %v is %c, want %c", l, got, tc.want)
			}
		})
	}
}

func TestAgesSurviveTheClockWrapping(t *testing.T) {
	l := newLettered(t, lru.Flat)
	l.now = 65533
	l.run("+a +b +c +d")
	if v := l.Victim(slab.Nil, l.now); v.Age != 3 {
		t.Errorf("got %+v at %d", v, l.now)
	}
}
