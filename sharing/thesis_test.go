package sharing_test

import (
	"bytes"
	"maps"
	"testing"

	"github.com/potluck-cache/potluck/sharing"
)

func TestFigure26InflationRipplesThroughThreeLists(t *testing.T) {
	_, p := flat(t, 2*unit, 2*unit, 2*unit)
	// Object 2 is shared by all three and object 3 by the last two. Each list is
	// filled to its quota with private objects, here of other sizes.
	hold(t, p[0], "o2")
	hold(t, p[1], "o3 o2")
	hold(t, p[2], "o3 o2")
	hold(t, p[0], "a")
	set(t, p[1], "b", make([]byte, 320))
	set(t, p[2], "c", make([]byte, 320))
	private := sharing.Footprint(1, 320)
	want(t, p[1], "b o2 o3", private+unit/3+unit/2)

	hold(t, p[0], "o1")

	want(t, p[0], "o1 a", 2*unit)
	want(t, p[1], "b o2", private+unit/2)
	want(t, p[2], "c o2", private+unit/2)
	if stores, _ := p[0].Ripples(); !maps.Equal(stores, map[int]uint64{0: 2, 3: 1}) {
		t.Errorf("ripples are %v, want one of length 3", stores)
	}
	for i, rippled := range []uint64{0, 1, 1} {
		if s := p[i].Stats(); s.Evictions != 1 || s.RippleEvictions != rippled {
			t.Errorf("p%d has %d evictions, %d by ripple", i, s.Evictions, s.RippleEvictions)
		}
	}
	if get(p[0], "o3") != sharing.Miss {
		t.Error("object 3 outlived its last holder")
	}
}

func TestFigure27AThirdHolderDeflatesTheCharge(t *testing.T) {
	_, p := flat(t, unit, unit, unit)
	hold(t, p[1], "o1")
	hold(t, p[2], "o1")
	want(t, p[1], "o1", unit/2)

	hold(t, p[0], "o1")

	for _, px := range p {
		want(t, px, "o1", unit/3)
	}
}

func TestEachRowOfTable21(t *testing.T) {
	larger := bytes.Repeat([]byte("x"), 1000)
	half := sharing.Footprint(1, len(larger)) / 2
	start := func(t *testing.T) (me, other *sharing.Proxy) {
		_, p := flat(t, 10*unit, 10*unit)
		hold(t, p[0], "a b")
		hold(t, p[1], "x y")
		return p[0], p[1]
	}
	read := func(t *testing.T, px *sharing.Proxy, key string, wanted sharing.Result) {
		if got := get(px, key); got != wanted {
			t.Errorf("got a %v, want a %v", got, wanted)
		}
	}
	t.Run("a hit in the list promotes", func(t *testing.T) {
		me, other := start(t)
		read(t, me, "a", sharing.OwnHit)
		want(t, me, "a b", 2*unit)
		want(t, other, "y x", 2*unit)
	})
	t.Run("a hit in the cache inserts and deflates", func(t *testing.T) {
		me, other := start(t)
		read(t, me, "x", sharing.SharedHit)
		want(t, me, "x b a", 2*unit+unit/2)
		want(t, other, "y x", unit+unit/2)
	})
	t.Run("a miss changes nothing", func(t *testing.T) {
		me, other := start(t)
		read(t, me, "z", sharing.Miss)
		want(t, me, "b a", 2*unit)
		want(t, other, "y x", 2*unit)
	})
	t.Run("a set of a new key charges its whole size", func(t *testing.T) {
		me, other := start(t)
		set(t, me, "z", unitValue)
		want(t, me, "z b a", 3*unit)
		want(t, other, "y x", 2*unit)
	})
	t.Run("a set of an old key promotes and recharges the others in place", func(t *testing.T) {
		me, other := start(t)
		set(t, me, "x", larger)
		want(t, me, "x b a", 2*unit+half)
		want(t, other, "y x", unit+half)
		if got, _ := other.Get([]byte("x"), nil); !bytes.Equal(got, larger) {
			t.Error("the other holder kept the old value")
		}
	})
}
