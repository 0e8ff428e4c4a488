// Package plan predicts hit ratios from quotas, and quotas from hit ratios, for
// proxies that share one set of objects. It runs no cache.
//
// It uses the working-set approximation of Kesidis et al., "A caching system
// with object sharing". Proxy i holds object k with probability
//
//	h(i,k) = 1 - exp(-rate(i,k) t_i)
//
// independently of the others, where the characteristic time t_i is such that
//
//	quota_i = sum over k of h(i,k) size E[1 / (1 + other holders of k)].
//
// Objects are of one size, and all proxies rank them alike.
package plan

import (
	"math"
	"slices"
)

// A Proxy has a Zipf skew, and either a quota or a target.
type Proxy struct {
	Skew float64
	// Quota is in objects.
	Quota float64
	// Target, if not 0, is the own-list hit ratio that it must reach.
	Target float64
}

// A Forecast is what the model expects for one proxy. Sizes are in objects.
type Forecast struct {
	// Charged is the least quota that does as well.
	Charged float64
	// Held is its list's length, and so the size of a private cache that does as well.
	Held float64
	// OwnHits and AllHits are ratios, without and with shared hits. PrivateHits
	// is that of a private cache with its quota, or of Charged for a target.
	OwnHits, AllHits, PrivateHits float64

	time        float64
	probability func(rank int) float64
}

// Holds returns the probability that the proxy holds the object of a rank, from 1.
func (f Forecast) Holds(rank int) float64 { return holds(f.probability(rank-1), f.time) }

func holds(rate, time float64) float64 {
	if math.IsInf(time, 1) {
		return 1
	}
	return -math.Expm1(-rate * time)
}

// Each round brings the charges nearer to the quotas. Quotas that together just
// fit every object take very many, so after patience rounds the answer is the one
// for quotas that are smaller by a part in a thousand.
const (
	tolerance, roughTolerance = 1e-7, 1e-3
	patience                  = 100
)

// Solve returns a forecast for each proxy. Skews must not be negative, and
// targets must be below 1.
func Solve(objects int, proxies []Proxy) []Forecast {
	forecasts := solve(objects, proxies)
	for i, f := range forecasts {
		// A cache refuses an object that is larger than the quota, however it is shared.
		if proxies[i].Target > 0 && f.Charged < 1 {
			proxies = slices.Clone(proxies)
			proxies[i].Target, proxies[i].Quota = 0, 1
			return Solve(objects, proxies)
		}
	}
	return forecasts
}

func solve(objects int, proxies []Proxy) []Forecast {
	m := newModel(objects, proxies)
	for i, p := range proxies {
		if p.Target > 0 { // which depends on its own time alone
			m.setTime(i, timeFor(m.rates[i], m.requests(i), p.Target, 0))
		}
	}
	// Times start at 0, where nobody shares. More holders mean lower charges and
	// so longer times, so they only rise, to the least solution.
	for round, moved := 0, true; moved; round++ {
		gap := tolerance
		if moved = false; round > patience {
			gap = roughTolerance
		}
		for i, charges := range m.charges() {
			if p := proxies[i]; p.Target == 0 {
				moved = moved || !math.IsInf(m.times[i], 1) && p.Quota-dot(charges, m.held[i]) > gap*p.Quota
				m.setTime(i, timeFor(m.rates[i], charges, p.Quota, m.times[i]))
			}
		}
	}

	forecasts, cached := make([]Forecast, len(proxies)), m.cached()
	for i, charges := range m.charges() {
		requests := m.requests(i)
		f := Forecast{
			Charged: dot(charges, m.held[i]), Held: dot(m.counts, m.held[i]),
			OwnHits: dot(requests, m.held[i]), AllHits: dot(requests, cached),
			time: m.times[i], probability: m.laws[i].Probability,
		}
		alone := timeFor(m.rates[i], m.counts, max(proxies[i].Quota, f.Charged), 0)
		for g, rate := range m.rates[i] {
			f.PrivateHits += requests[g] * holds(rate, alone)
		}
		forecasts[i] = f
	}
	return forecasts
}

// timeFor returns the time at which the sum of weight times h reaches a goal. The
// sum is concave, so Newton's method from below never overshoots.
func timeFor(rates, weights []float64, goal, below float64) float64 {
	total := 0.0
	for _, w := range weights {
		total += w
	}
	if goal >= total*(1-tolerance/10) || math.IsInf(below, 1) {
		return math.Inf(1)
	}
	for t := below; ; {
		var sum, slope float64
		for g, rate := range rates {
			h := holds(rate, t)
			sum, slope = sum+weights[g]*h, slope+weights[g]*rate*(1-h)
		}
		next := t + (goal-sum)/slope
		if goal-sum <= goal*tolerance/100 || next <= t || math.IsInf(next, 1) {
			return t
		}
		t = next
	}
}
