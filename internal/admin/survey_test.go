package admin

import (
	"testing"
	"time"
)

func TestASurveyServesEveryoneForLongerTheMoreItCost(t *testing.T) {
	var clock time.Time
	var cost time.Duration
	sv := surveyor{Sources: newRig(t, "web").Sources, now: func() time.Time {
		defer func() { clock = clock.Add(cost) }()
		return clock
	}}
	for took, rest := range map[time.Duration]time.Duration{0: leastRest, time.Second: restFactor * time.Second} {
		clock, cost = clock.Add(time.Hour), took
		first := sv.current()
		if clock, cost = first.taken.Add(rest-1), 0; sv.current() != first {
			t.Errorf("a survey of %v is repeated within %v", took, rest)
		}
		if clock = first.taken.Add(rest); sv.current().Seconds != rest.Seconds() {
			t.Errorf("a survey of %v has no successor after %v", took, rest)
		}
	}
}

func TestRecentReadsAreThoseSinceARecentSurvey(t *testing.T) {
	r := newRig(t, "web", "api")
	var clock time.Time
	sv := surveyor{Sources: r.Sources, now: func() time.Time { return clock }}
	for _, step := range []struct {
		wait    time.Duration
		seconds float64
		missed  uint64
	}{{0, 0, 0}, {2 * time.Second, 2, 5}, {time.Hour, 0, 0}, {time.Second, 1, 5}} {
		r.read(1, "absent", 5)
		clock = clock.Add(step.wait)
		if s := sv.current(); s.Seconds != step.seconds || s.Recent != (reads{Missed: step.missed}) || s.rows[1].Recent != s.Recent {
			t.Errorf("%+v: got %+v in %g s", step, s.Recent, s.Seconds)
		}
	}
}

func TestProxiesThatComeAndGoLeaveTheOthersRatesAlone(t *testing.T) {
	px := newRig(t, "stays", "gone", "new", "emptied").proxies
	earlier := &survey{rows: []row{{proxy: px[1], Total: reads{Own: 100}}, {proxy: px[0], Total: reads{Own: 10}}, {proxy: px[3], Total: reads{Own: 7}}}}
	later := &survey{rows: []row{{proxy: px[0], Total: reads{Own: 11}}, {proxy: px[2], Total: reads{Missed: 2}}, {proxy: px[3]}}}
	if later.compareWith(earlier); later.Recent != (reads{Own: 1, Missed: 2}) {
		t.Errorf("got %+v", later.Recent)
	}
}
