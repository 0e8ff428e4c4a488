// Package forecast learns what a proxy's traffic costs in CPU, and predicts the
// cost at another request rate. It is given totals and features, and does not
// know how either is measured.
//
// Each proxy has a model of its own. How its clients pipeline decides much of the
// cost and shows in no feature, and no tenant can then bend another's forecast.
package forecast

import (
	"context"
	"sync"
	"sync/atomic"
	"time"

	"github.com/potluck-cache/potluck/proxy"
	"github.com/potluck-cache/potluck/sharing"
)

const (
	// period is the meter's, which has nothing new any sooner.
	period = time.Second
	// Under minRate requests a second, the process's background drowns their cost.
	minRate = 100
	// Features cost more to read than totals, and change more slowly.
	featuresLast = 5 * period

	// The proxies divide allSamples, within these limits for each.
	allSamples, leastKept, mostKept = 16384, 32, 512
)

// Features describe a workload, whatever its rate. Sizes are in bytes.
type Features struct {
	Skew, KeySize, ValueSize, GetShare float64
}

// A Forecaster keeps each proxy's history. It is safe for concurrent use.
type Forecaster struct {
	features func(*sharing.Proxy) Features
	tracks   atomic.Pointer[tracks]
}

// tracks never change once they are stored.
type tracks map[*sharing.Proxy]*track

type track struct {
	mu      sync.Mutex
	at      time.Time
	usage   proxy.Usage // as it was then
	history history

	features   Features
	featuresAt time.Time
}

// New returns a forecaster that has no samples. It asks for the features of busy proxies only.
func New(proxies []*sharing.Proxy, features func(*sharing.Proxy) Features) *Forecaster {
	f := &Forecaster{features: features}
	f.tracks.Store(&tracks{})
	f.Follow(proxies)
	return f
}

// Follow replaces the proxies. Those that stay keep their samples. Calls must not overlap.
func (f *Forecaster) Follow(proxies []*sharing.Proxy) {
	next := tracks{}
	for _, px := range proxies {
		if next[px] = f.trackOf(px); next[px] == nil {
			next[px] = &track{history: history{limit: min(max(allSamples/len(proxies), leastKept), mostKept)}}
		}
	}
	f.tracks.Store(&next)
}

func (f *Forecaster) trackOf(px *sharing.Proxy) *track { return (*f.tracks.Load())[px] }

// Run samples the meter of a server that has just started, until ctx is cancelled.
func (f *Forecaster) Run(ctx context.Context, usage func(*sharing.Proxy) proxy.Usage) {
	// Halfway between the meter's readings, jitter cannot put two in one sample.
	select {
	case <-ctx.Done():
		return
	case <-time.After(period / 2):
	}
	ticker := time.NewTicker(period)
	defer ticker.Stop()
	for {
		for px := range *f.tracks.Load() {
			f.sample(px, time.Now(), usage(px))
		}
		select {
		case <-ctx.Done():
			return
		case <-ticker.C:
		}
	}
}

func (f *Forecaster) sample(px *sharing.Proxy, now time.Time, u proxy.Usage) {
	t := f.trackOf(px)
	if t == nil {
		return
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	first, seconds, last := t.at.IsZero(), now.Sub(t.at).Seconds(), t.usage
	t.at, t.usage = now, u
	if u.Requests < last.Requests { // it has just been removed
		return
	}
	requests := float64(u.Requests - last.Requests)
	if first || seconds <= 0 || requests < minRate*seconds || u.CPU <= last.CPU {
		return
	}
	if now.Sub(t.featuresAt) >= featuresLast {
		t.features, t.featuresAt = f.features(px), now
	}
	t.history.add(sample{
		Features: t.features, rate: requests / seconds, vcpus: (u.CPU - last.CPU).Seconds() / seconds,
		bytes: float64(u.BytesIn+u.BytesOut-last.BytesIn-last.BytesOut) / requests,
	})
}

// A Forecast is what a proxy's latest workload would need at some rate.
type Forecast struct {
	Samples, HeldOut int
	// Ready says that there are enough samples. The rest is zero until then.
	Ready       bool
	Rate, VCPUs float64
	// Error is the mean relative error on the held-out samples.
	Error float64
	// MinRate and MaxRate bound the rates that the model was fitted on.
	MinRate, MaxRate float64
}

// At forecasts a rate in requests a second. A rate of 0 stands for the latest sample's.
func (f *Forecaster) At(px *sharing.Proxy, rate float64) Forecast {
	t := f.trackOf(px)
	if t == nil {
		return Forecast{}
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.history.forecast(rate)
}
