package trace

import (
	"time"

	"github.com/potluck-cache/potluck/internal/elastic"
	"github.com/potluck-cache/potluck/sharing"
)

const (
	// untimedInterval is the requests in a resize interval, for a trace with no times.
	untimedInterval = 10_000
	// mostIdleSteps bounds the work for a long silence, in which quotas soon stop moving.
	mostIdleSteps = 100
	// spareSteps bounds it for many silences: beyond these, there is one step a request.
	spareSteps = 10 * mostIdleSteps
)

// A controller is the server's, stepped by the trace's clock.
type controller struct {
	*elastic.Controller
	// interval is in seconds, or 0 if requests are counted in their place.
	interval float64
	// steps have fallen due, and made of them were made.
	requests, steps, made int64
}

func newController(cache *sharing.Cache, l layout, interval time.Duration) *controller {
	var proxies []elastic.Proxy
	for i, px := range cache.Proxies() {
		proxies = append(proxies, elastic.Proxy{Proxy: px, Target: l.tenants[i].target, AutoLRU: l.tenants[i].autoLRU})
	}
	// A trace's clock has whole seconds, so shorter intervals would look idle.
	if interval > 0 {
		interval = max(interval, time.Second)
	}
	return &controller{Controller: elastic.New(cache, proxies), interval: interval.Seconds()}
}

// advance makes the steps that are due before a request of the trace.
func (c *controller) advance(second int64) {
	due := c.requests / untimedInterval
	if c.requests++; c.interval > 0 {
		due = int64(float64(second) / c.interval)
	}
	for range min(due-c.steps, mostIdleSteps, spareSteps+c.requests-c.made) {
		c.Step()
		c.made++
	}
	c.steps = due
}
