package elastic

import (
	"context"
	"slices"
	"testing"
	"testing/synctest"
	"time"
)

func TestCompetingTargetsLeaveFixedQuotasAndMinimumsAndFavourHits(t *testing.T) {
	fixed := &client{quota: 4 * mib, keys: zipfian(20_000, 0.5), reads: 2000, size: 1000}
	busy, quiet := elasticClient(0.9, zipfian(10_000, 0)), elasticClient(0.9, zipfian(10_000, 0))
	busy.quota, quiet.quota, quiet.target.Min, quiet.reads = mib, 9*mib, 2*mib, 2000
	r := newRig(t, 14*mib, fixed, quiet, busy)
	r.run(t, 20)
	for range 10 {
		if r.run(t, 1); fixed.held() != 4*mib || quiet.held() != 2*mib || busy.held() != 8*mib {
			t.Fatalf("fixed, quiet and busy have %d, %d and %d", fixed.held(), quiet.held(), busy.held())
		}
	}
	r.wantState(t, fixed, Fixed)
	r.wantState(t, quiet, Limited)
	r.wantState(t, busy, Limited)
}

// A shape is a curve for divide, which asks only for hit ratios.
type shape func(bytes int64) float64

func (s shape) HitRatio(bytes int64) float64 { return s(bytes) }
func (shape) Size(float64) (int64, bool)     { return 0, false }

func TestThePoolGoesToACliffOnlyIfItCanBeClimbed(t *testing.T) {
	cliff := shape(func(bytes int64) float64 { return float64(min(bytes/480, 1)) })
	slope := shape(func(bytes int64) float64 { return float64(bytes) / 1000 })
	bids := []bid{{10, 10, 480, 100, cliff}, {10, 10, 900, 100, slope}}
	for pool, want := range map[int64][]int64{400: {10, 390}, 600: {480, 120}, 2000: {480, 900}} {
		if got := divide(pool, bids); !slices.Equal(got, want) {
			t.Errorf("a pool of %d is divided as %v, want %v", pool, got, want)
		}
	}
}

func TestNearlyEqualBidsDoNotTradeMemory(t *testing.T) {
	slope := shape(func(bytes int64) float64 { return float64(bytes) / 1000 })
	got := divide(600, []bid{{10, 200, 900, 105, slope}, {10, 400, 900, 100, slope}})
	if want := []int64{200, 400}; !slices.Equal(got, want) {
		t.Errorf("divided as %v, want %v", got, want)
	}
}

func TestAnIdleProxyGivesItsMemoryBackAndResumesAtItsOldSize(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c := elasticClient(0.8, zipfian(20_000, 0.8))
		c.ttl = 10 * time.Minute
		r := newRig(t, 512*mib, c)
		r.run(t, 15)
		old := c.held()
		c.reads = 0
		if r.run(t, 5); c.held() != old {
			t.Fatalf("the quota went from %d to %d with its objects alive", old, c.held())
		}
		r.run(t, 120)
		r.wantState(t, c, Idle)
		if pages := r.cache.Stats().PageBytes; c.held() != mib || pages > 2*mib {
			t.Fatalf("a quota of %d and %d bytes of pages, with no objects", c.held(), pages)
		}

		ctx, stop := context.WithCancel(t.Context())
		defer stop()
		go r.Run(ctx, time.Hour)
		c.reads = 10
		r.play(t, c)
		time.Sleep(time.Second)
		if c.held() != old {
			t.Errorf("a second after its next requests it has %d, want %d", c.held(), old)
		}
	})
}

func TestRunStepsEachInterval(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c := elasticClient(0.8, nil)
		r := newRig(t, 64*mib, c)
		ctx, stop := context.WithTimeout(t.Context(), 11*time.Second)
		defer stop()
		r.Run(ctx, 10*time.Second)
		r.wantState(t, c, Idle)
	})
}

func TestTheFirstQuotaIsWithinItsBounds(t *testing.T) {
	for target, want := range map[Target]int64{{}: 20 * mib, {Min: 30 * mib}: 30 * mib, {Max: 5 * mib}: 5 * mib} {
		if got := InitialQuota(target); got != want {
			t.Errorf("InitialQuota(%v) = %d, want %d", target, got, want)
		}
	}
}

// BenchmarkIdle is the work of an interval of ten seconds for 1,000 dormant proxies.
func BenchmarkIdle(b *testing.B) {
	clients := make([]*client, 1000)
	for i := range clients {
		clients[i] = elasticClient(0.9, nil)
		clients[i].quota = mib
	}
	r := newRig(b, 1024*mib, clients...)
	for b.Loop() {
		r.Step()
		for range 10 * time.Second / wakeEvery {
			if r.anyDormant() {
				r.wake()
			}
		}
	}
}
