package paper

import "time"

// A Tariff is what one function costs.
type Tariff struct {
	Request, GBSecond float64       // in dollars
	Memory            float64       // in GiB
	Step              time.Duration // that each invocation is rounded up to
}

// Serving is equation 4: the dollars for n invocations that each last t.
func (f Tariff) Serving(n float64, t time.Duration) float64 {
	billed := (t + f.Step - 1) / f.Step * f.Step
	return n*f.Request + n*billed.Seconds()*f.Memory*f.GBSecond
}

// Upkeep is equations 5 (warm-up) and 6 (backup), which have one form: the dollars an hour
// for invoking so many nodes once in every interval, each time for t.
func (f Tariff) Upkeep(nodes int, every, t time.Duration) float64 {
	return f.Serving(float64(nodes)/every.Hours(), t)
}

// BreakEven returns the rate, up to most, at which cost reaches limit. Cost must not fall as
// the rate grows. The result is 0 if no rate is under the limit.
func BreakEven(cost func(rate float64) float64, limit, most float64) float64 {
	return bisect(0, most, func(rate float64) bool { return cost(rate) >= limit })
}
