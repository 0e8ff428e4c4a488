package elastic

import (
	"log/slog"
	"sync/atomic"

	"github.com/potluck-cache/potluck/internal/profile"
	"github.com/potluck-cache/potluck/lru"
)

const (
	defaultMin = 1 << 20
	// keepOnChange is the weight left to a profile of a workload that has gone.
	keepOnChange = 0.05
)

// A tenant is all that the controller knows of one proxy.
type tenant struct {
	Proxy
	profiler *profile.Profiler
	horizon  int64 // the profiler's
	// published lets Status answer while a step is evicting.
	published atomic.Pointer[Standing]

	gauge   gauge
	sizer   sizer
	chooser chooser
	// quota is what it has, and grant what it is on its way to.
	quota, grant int64
	// moved is the last change of quota, until the next step.
	moved int64
	// need is room for a value that was refused for the quota. It counts for needLife more steps.
	need     int64
	needLife int
	// An idle proxy had no read or store in the last interval. A dormant one also has
	// no object, and has lent out its quota.
	idle, dormant bool
}

func newTenant(px Proxy, keys int, memory int64) *tenant {
	stats := px.Stats()
	px.Target = px.Target.withDefaults(stats.Quota, memory)
	t := &tenant{Proxy: px, quota: stats.Quota, grant: stats.Quota, gauge: newGauge(&stats), horizon: px.Target.horizon(stats.Quota, memory)}
	t.sizer = sizer{Target: t.Target, want: t.quota}
	frugal := !t.isElastic() && !px.AutoLRU
	if frugal {
		keys = min(keys, profile.MaxKeys/2)
	}
	t.profiler = profile.New(profile.Options{Keys: keys, Frugal: frugal, Policies: px.AutoLRU, Horizon: t.horizon})
	t.profiler.SetQuota(t.quota)
	px.Observe(t.profiler)
	t.publish()
	return t
}

func (t Target) withDefaults(quota, memory int64) Target {
	if t.HitRatio > 0 && t.Max <= 0 {
		t.Max = memory
	}
	if t.HitRatio > 0 && t.Min <= 0 {
		t.Min = min(defaultMin, quota)
	}
	return t
}

// horizon is the largest quota that a profile must reach.
func (t Target) horizon(quota, memory int64) int64 {
	return max(quota*widestMultiple, 2*min(t.Max, memory))
}

// retarget takes in a reconfiguration, or reports false if the profile will not do for it.
func (t *tenant) retarget(px Proxy, memory int64) bool {
	quota := px.Stats().Quota
	target := px.Target.withDefaults(quota, memory)
	// A profile is still of use at half of its horizon, and an elastic quota stays within that.
	if px.AutoLRU != t.AutoLRU || target.HitRatio > 0 != t.isElastic() || max(quota, min(target.Max, memory)) > t.horizon/2 {
		return false
	}
	if target != t.Target {
		t.Target, t.sizer = target, sizer{Target: target, want: min(max(t.sizer.want, target.Min), target.Max), curve: t.sizer.curve}
	}
	if quota != t.quota {
		t.quota, t.grant = quota, quota
		t.gauge.restart()
		t.profiler.SetQuota(quota)
	}
	t.publish()
	return true
}

func (t *tenant) isElastic() bool { return t.Target.HitRatio > 0 }

func (t *tenant) charged() int64 {
	small, _ := t.Charged()
	return small
}

// step takes in an interval's traffic. It leaves the quota to the controller.
func (t *tenant) step() {
	stats := t.Stats()
	if stats.Quota != t.quota { // as by cache_memlimit
		t.quota = stats.Quota
		t.profiler.SetQuota(t.quota)
	}
	t.moved, t.idle = 0, !t.gauge.count(&stats)
	if t.needLife--; t.noteRefusals() {
		t.idle = false
	}
	if t.dormant = t.isElastic() && t.idle && stats.Charged == 0; t.dormant {
		t.gauge.sleep()
	}
	r, ok := t.gauge.read(&stats)
	if !ok {
		if !t.idle && t.gauge.window.reads == 0 { // it only writes
			t.profiler.Fade(leastKeep)
		}
		return
	}
	if r.changed {
		t.profiler.Fade(keepOnChange)
		t.sizer.forget()
		if r.wait {
			return
		}
	}
	if t.isElastic() || t.AutoLRU {
		snapshot := t.profiler.Snapshot()
		if t.isElastic() {
			t.sizer.judge(snapshot.Curve, r, t.quota)
		}
		// Until a list is full every policy does the same, and any lead is noise.
		if t.AutoLRU && !r.filling {
			t.adapt(stats.LRU, snapshot.Policies)
		}
	}
	t.profiler.Fade(r.keep)
}

// noteRefusals reports whether a value was too large for the present quota. No
// curve shows that, since such a value is never stored.
func (t *tenant) noteRefusals() bool {
	footprint := t.TakeRefused()
	if footprint == 0 || footprint > t.Target.Max {
		return false
	}
	if t.needLife <= 0 {
		t.need = 0
	}
	t.need, t.needLife = max(t.need, min(2*footprint, t.Target.Max)), longLife
	return true
}

func (t *tenant) adapt(current lru.Policy, ratios map[lru.Policy]float64) {
	if policy := t.chooser.choose(current, ratios); policy != current {
		t.SetLRU(policy)
		t.gauge.restart()
		t.sizer.forget()
	}
}

func (t *tenant) bid() bid {
	b := bid{least: t.Target.Min, held: t.quota, want: t.sizer.want, reads: t.gauge.rate, curve: t.sizer.curve}
	if t.dormant {
		b.want = b.least
	} else if t.needLife > 0 {
		b.want = max(b.want, t.need)
	}
	return b
}

// shrink takes at most half of the objects in an interval, so that a wrong
// prediction is measured before it has cost them all.
func (t *tenant) shrink() {
	charged := t.charged()
	t.setQuota(min(t.quota, max(t.grant, min(charged/2, charged-trimStep))))
}

func (t *tenant) setQuota(quota int64) {
	if err := t.SetQuota(quota); err != nil {
		// The memory was lowered meanwhile. The next step divides what is left.
		slog.Warn("could not resize a quota", "proxy", t.Options().Name, "error", err)
		return
	}
	t.moved, t.quota = quota-t.quota, quota
	t.gauge.restart()
	if !t.dormant {
		t.profiler.SetQuota(quota)
	}
}

func (t *tenant) publish() {
	t.published.Store(&Standing{
		Target: t.Target, State: t.state(), HitRatio: t.gauge.ratio, Measured: t.gauge.measured,
		Quota: t.quota, Wanted: t.sizer.want, AutoLRU: t.AutoLRU, traffic: t.gauge.traffic,
	})
}

func (t *tenant) state() State {
	switch {
	case !t.isElastic():
		return Fixed
	case t.idle:
		return Idle
	case t.sizer.unreachable:
		return Unreachable
	case t.grant < t.sizer.want:
		return Limited
	case t.moved > 0 || t.quota < t.grant:
		return Growing
	case t.moved < 0:
		return Shrinking
	case !t.sizer.settled:
		return Learning
	}
	return Steady
}
