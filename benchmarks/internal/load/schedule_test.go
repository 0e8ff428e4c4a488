package load

import (
	"errors"
	"net"
	"sync"
	"testing"
	"time"
)

func TestAStallCountsAgainstEveryRequestThatFellDueInIt(t *testing.T) {
	const stall = 400 * time.Millisecond
	var once sync.Once
	c, _ := dialFake(t, 2, func(conn net.Conn, reply string) {
		once.Do(func() { time.Sleep(stall) })
		honestly(conn, reply)
	})
	r := mustRun(t, c, Workload{Keyspace: small, Depth: 2, Rate: 1000, Duration: stall})
	if r.Requests() != 400 || r.Latency.TotalCount() != 400 || r.Lateness.TotalCount() != 400 {
		t.Fatalf("got %d replies, %d latencies and %d of lateness", r.Requests(), r.Latency.TotalCount(), r.Lateness.TotalCount())
	}
	// Only four requests were in flight during the stall, but half were due in its first half.
	latency, lateness := time.Duration(r.Latency.ValueAtPercentile(51)), time.Duration(r.Lateness.ValueAtPercentile(51))
	if latency < stall/2 {
		t.Errorf("the median latency is %s in a stall of %s", latency, stall)
	}
	if lateness > latency/2 {
		t.Errorf("the generator took the blame for %s of %s", lateness, latency)
	}
}

func TestAnOpenLoopSendsNothingEarly(t *testing.T) {
	c, f := dialFake(t, 3, honestly)
	r := mustRun(t, c, Workload{Keyspace: small, Depth: 1, Rate: 200, Requests: 11})
	if r.Elapsed < 50*time.Millisecond || len(f.history()) != 11 {
		t.Errorf("%d requests took %s", len(f.history()), r.Elapsed)
	}
}

func TestAPauseOfTheGeneratorIsReportedAsItsOwn(t *testing.T) {
	s := newSchedule(Workload{Depth: 1, Rate: 1000, Requests: 100})
	s.advance(0)
	s.advance(10 * time.Millisecond)
	if worst := time.Duration(s.lateness.Max()).Round(time.Millisecond); s.lateness.TotalCount() != 11 || worst != 9*time.Millisecond {
		t.Errorf("%d requests were late by up to %s", s.lateness.TotalCount(), worst)
	}
}

func TestAnOpenLoopWakesWellBeforeABatchIsDue(t *testing.T) {
	s := newSchedule(Workload{Depth: 1, Rate: 10, Requests: 2})
	s.advance(0)
	for now := time.Duration(0); now < s.due(1); now += 100 * time.Microsecond {
		if sleep := s.sleep(now, false); sleep > 0 && now+sleep+time.Millisecond > s.due(1) {
			t.Fatalf("at %s it sleeps for %s", now, sleep)
		}
	}
	if far, near := s.sleep(0, false), s.sleep(0, true); far == 0 || near != 0 {
		t.Errorf("it sleeps for %s with nothing to do, and for %s with a reply near", far, near)
	}
}

func TestARateOutOfReachEndsTheRun(t *testing.T) {
	c, _ := dialFake(t, 1, func(conn net.Conn, reply string) {
		time.Sleep(time.Millisecond)
		honestly(conn, reply)
	})
	c.StallTimeout = 300 * time.Millisecond
	if _, err := c.Run(t.Context(), Workload{Keyspace: small, Depth: 1, Rate: 100_000, Duration: time.Minute}); !errors.Is(err, ErrBehind) {
		t.Errorf("got %v", err)
	}
}

func TestALoopThatSleepsCountsFromWhenItWoke(t *testing.T) {
	const ms = time.Millisecond
	s := newSchedule(Workload{Depth: 1, Rate: 1000, Requests: 10, Sleep: true})
	s.advance(ms / 4)
	s.advance(2*ms + ms/2) // It overslept, and the first batch still has no connection.
	for _, want := range []time.Duration{ms / 4, 2*ms + ms/2, 2*ms + ms/2} {
		if due := s.take(); due != want {
			t.Errorf("a batch counts from %s, want %s", due, want)
		}
	}
	if sleep := s.sleep(2*ms+ms/2, true); sleep != ms/2 {
		t.Errorf("it sleeps for %s, want until the next batch", sleep)
	}
}

func TestALoopThatSleepsSendsEveryRequest(t *testing.T) {
	c, _ := dialFake(t, 2, honestly)
	if r := mustRun(t, c, Workload{Keyspace: small, Depth: 1, Rate: 2000, Requests: 50, Sleep: true}); r.Latency.TotalCount() != 50 {
		t.Errorf("got %d latencies of 50", r.Latency.TotalCount())
	}
}
