package elastic

import (
	"math"

	"github.com/potluck-cache/potluck/sharing"
)

const (
	// A window is the intervals that it takes to see windowReads reads, or a
	// tenth as many if that takes windowIntervals.
	windowReads     = 1000
	windowIntervals = 10
	// Evidence fades by e in horizon reads, within these bounds for a window.
	horizon             = 100_000
	leastKeep, mostKeep = 0.6, 0.95
	fillingKeep         = 0.75
	// A ratio that moves by leastChange, beyond its noise, is another workload's.
	leastChange = 0.02
	// mostWaits keeps a workload that never settles from never being judged.
	mostWaits = 2
)

// A tally is reads, and how many of them hit.
type tally struct{ reads, hits float64 }

func (t tally) ratio() float64 { return t.hits / t.reads }

// noise is the standard error of the ratio, which is never taken to be certain.
func (t tally) noise() float64 {
	p := (t.hits + 1) / (t.reads + 2)
	return math.Sqrt(p * (1 - p) / t.reads)
}

// A reading is what a window says about a proxy.
type reading struct {
	// The tally includes earlier windows at the same quota, faded by keep.
	tally
	keep    float64
	charged int64
	// filling says that the proxy had not yet grown into its quota.
	filling bool
	// changed says that the workload is new, and wait that it is too new to judge.
	changed, wait bool
}

// counts are the few of a proxy's counters that a gauge needs.
type counts struct{ hits, misses, stores uint64 }

// countsOf gives what the counters would be without lending. A quota must meet its target alone,
// since lent memory can go at any moment.
func countsOf(stats *sharing.ProxyStats) counts {
	return counts{stats.OwnHits + stats.SharedHits - stats.UnheldHits, stats.Misses + stats.UnheldHits, stats.Stores}
}

// A gauge measures one proxy's hit ratio.
type gauge struct {
	last     counts
	window   tally
	age      int   // of the window, in intervals
	charged  int64 // when the window began
	evidence tally
	waits    int

	ratio    float64
	measured bool
	// rate is the reads in an interval, smoothed, and busyRate what it was at the last request.
	rate, busyRate float64
	// traffic is like rate, but has the stores too.
	traffic float64
}

func newGauge(stats *sharing.ProxyStats) gauge {
	return gauge{last: countsOf(stats), charged: stats.Charged}
}

// count adds an interval to the window, and reports whether it had any traffic.
func (g *gauge) count(stats *sharing.ProxyStats) bool {
	now := countsOf(stats)
	hits := float64(now.hits - g.last.hits)
	reads := hits + float64(now.misses-g.last.misses)
	requests := reads + float64(now.stores-g.last.stores)
	busy := requests > 0
	g.traffic += (requests - g.traffic) / 3
	g.last, g.window = now, tally{g.window.reads + reads, g.window.hits + hits}
	g.age++
	if g.rate += (reads - g.rate) / 3; busy {
		g.busyRate = g.rate
	}
	return busy
}

// sleep readies the gauge of an empty proxy, which will bid as it used to when it wakes.
func (g *gauge) sleep() {
	g.restart()
	g.rate, g.charged = g.busyRate, 0
}

// restart drops what was measured under another quota or policy.
func (g *gauge) restart() { g.window, g.evidence, g.age = tally{}, tally{}, 0 }

// read ends the window, if it has enough in it.
func (g *gauge) read(stats *sharing.ProxyStats) (r reading, ok bool) {
	w := g.window
	if w.reads < windowReads && (g.age < windowIntervals || w.reads < windowReads/10) {
		return r, false
	}
	r.charged = stats.Charged
	r.keep = min(max(math.Exp(-w.reads/horizon), leastKeep), mostKeep)
	// A proxy whose objects expire may never be full: it has filled once it stops growing.
	r.filling = float64(stats.Charged-g.charged) > 0.03*float64(stats.Charged) ||
		stats.Charged > g.charged && !isFull(stats.Charged+stats.Overhead, stats.Quota)
	if r.filling {
		// The profile is full of first reads, which say little about later ones.
		r.keep = min(r.keep, fillingKeep)
	}
	if e := g.evidence; e.reads > 0 {
		r.changed = math.Abs(w.ratio()-e.ratio()) > leastChange+4*math.Hypot(w.noise(), e.noise())
	}
	if r.wait = r.changed && g.waits < mostWaits; r.wait {
		g.waits++
	} else {
		g.waits = 0
	}
	if r.changed || r.filling {
		g.evidence = tally{}
	}
	r.tally = tally{g.evidence.reads*r.keep + w.reads, g.evidence.hits*r.keep + w.hits}
	if !r.filling {
		g.evidence = r.tally
	}
	g.window, g.age, g.charged, g.ratio = tally{}, 0, stats.Charged, r.ratio()
	g.measured = true
	return r, true
}

func isFull(used, quota int64) bool { return used >= quota-quota/50 }
