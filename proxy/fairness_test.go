package proxy

import (
	"fmt"
	"io"
	"testing"
	"time"
)

func TestOnlyProxiesThatOutweighAnActiveNeighbourAreHeavy(t *testing.T) {
	for _, tc := range []struct {
		work []int
		busy bool
		want string
	}{
		{[]int{1000}, true, "[false]"},
		{[]int{1000, 600}, true, "[false false]"},
		{[]int{1000, 10}, true, "[true false]"},
		{[]int{1000, 10}, false, "[false false]"},
		{[]int{1000, 900, 10}, true, "[true true false]"},
		{[]int{1000, 50, 1, 1, 1}, true, "[true false false false false]"},
	} {
		var s scheduler
		for _, work := range tc.work {
			s.active = append(s.active, &tenant{workload: workload{listed: true, work: work, servedUntil: activeFor}})
		}
		heavy := func() string {
			var all []bool
			for _, t := range s.active {
				all = append(all, t.heavy.Load())
			}
			return fmt.Sprint(all)
		}
		if s.review(0, tc.busy); heavy() != tc.want {
			t.Errorf("%+v: got %s", tc, heavy())
		}
		s.active[0].workload.last = time.Minute
		if s.review(time.Minute, true); heavy() != "[false]" {
			t.Errorf("%+v: once the others are idle, got %s", tc, heavy())
		}
	}
}

func TestAFloodIsHeavyAtOnceBesideAProxyThatHasLongBeenQuiet(t *testing.T) {
	quiet := &tenant{workload: workload{listed: true, servedUntil: activeFor}}
	flood := &tenant{workload: workload{listed: true, servedUntil: activeFor}}
	s := scheduler{active: []*tenant{quiet, flood}}
	for range 20 {
		quiet.workload.work += reviewAt
		s.review(0, false)
	}
	flood.workload.work += reviewAt
	if s.review(0, true); !flood.heavy.Load() || quiet.heavy.Load() {
		t.Errorf("the flood is heavy: %t, and the quiet proxy: %t", flood.heavy.Load(), quiet.heavy.Load())
	}
}

// A slow reader makes no new request, so only its sends can keep its proxy heavy.
func TestSendingAReplyCountsAsWork(t *testing.T) {
	const size = 32 << 10
	c, conn, client := newSession(t).sibling(t)
	c.tenant.heavy.Store(true)
	c.out = append(c.out, make([]byte, size)...)
	go func() { _, _ = io.Copy(io.Discard, client) }()
	if err := c.send(conn); err != nil {
		t.Fatal(err)
	}
	if work := c.tenant.workload.work + c.unbilled; work < size {
		t.Errorf("sending %d bytes counted as work of %d", size, work)
	}
}

func TestAHeavyProxyThatANeighbourOutweighsIsHeavyNoLonger(t *testing.T) {
	former := &tenant{workload: workload{listed: true, work: 200, servedUntil: activeFor}}
	flood := &tenant{workload: workload{listed: true, work: 2000, servedUntil: activeFor}}
	former.heavy.Store(true)
	s := scheduler{active: []*tenant{former, flood}}
	if s.review(0, true); !flood.heavy.Load() || former.heavy.Load() {
		t.Errorf("the flood is heavy: %t, and the lighter proxy: %t", flood.heavy.Load(), former.heavy.Load())
	}
}
