package admin

import (
	"math"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/potluck-cache/potluck/internal/elastic"
	"github.com/potluck-cache/potluck/internal/forecast"
	"github.com/potluck-cache/potluck/proxy"
	"github.com/potluck-cache/potluck/sharing"
)

var meterMetrics = []metric[proxy.Usage]{
	counter("cpu_seconds", "The proxy's part of the process's CPU time.", func(u *proxy.Usage) float64 { return u.CPU.Seconds() }, "proxy"),
	counter("byte_seconds", "The proxy's charge over time.", func(u *proxy.Usage) float64 { return u.ByteSeconds }, "proxy"),
	counter("requests", "Requests, counting each key of a multi-get.", func(u *proxy.Usage) uint64 { return u.Requests }, "proxy"),
}

var largeMeterMetrics = []metric[proxy.Usage]{
	counter("large_byte_seconds", "The proxy's charge in the Lambda tier over time.", func(u *proxy.Usage) float64 { return u.LargeByteSeconds }, "proxy"),
	counter("lambda_proxy_dollars", "The proxy's part of the tier's estimated bill.", func(u *proxy.Usage) float64 { return u.Dollars }, "proxy"),
}

var forecastMetrics = []metric[forecast.Forecast]{
	gauge("forecast_error_ratio", "The CPU forecast's mean relative error on held-out samples.", func(f *forecast.Forecast) float64 { return f.Error }, "proxy"),
}

var profileMetrics = []metric[elastic.Status]{
	gauge("hit_ratio", "Own and shared hits, as a share of recent reads. NaN until there are enough.", measuredRatio, "proxy"),
	gauge("zipf_skew", "The Zipf exponent that fits the proxy's recent requests.", func(s *elastic.Status) float64 { return s.Skew }, "proxy"),
}

var targetMetrics = []metric[elastic.Status]{
	gauge("target_hit_ratio", "The hit ratio that an elastic quota follows.", func(s *elastic.Status) float64 { return s.Target.HitRatio }, "proxy"),
	gauge("target_unreachable", "1 if no quota up to the maximum would meet the target.", func(s *elastic.Status) float64 {
		if s.State == elastic.Unreachable {
			return 1
		}
		return 0
	}, "proxy"),
}

// A trafficCollector adds what the meter and the profiles have learnt.
type trafficCollector struct{ Sources }

// Describe describes nothing, which lets a forecast's metric appear when it is ready.
func (trafficCollector) Describe(chan<- *prometheus.Desc) {}

func (c trafficCollector) Collect(out chan<- prometheus.Metric) {
	for _, px := range c.Cache.Proxies() {
		name := px.Options().Name
		if c.Forecaster != nil {
			usage := c.Server.Usage(px)
			collect(out, meterMetrics, &usage, name)
			if c.Pool != nil {
				collect(out, largeMeterMetrics, &usage, name)
			}
			if f := c.Forecaster.At(px, 0); f.Ready {
				collect(out, forecastMetrics, &f, name)
			}
		}
		if status, ok := c.status(px); ok {
			collect(out, profileMetrics, &status, name)
			if status.Target.HitRatio > 0 {
				collect(out, targetMetrics, &status, name)
			}
		}
	}
}

// status takes a snapshot of a proxy's profile, which is costly. There is none
// without profiles, or while a reload adds or removes the proxy.
func (s Sources) status(px *sharing.Proxy) (_ elastic.Status, ok bool) {
	if s.Controller == nil {
		return elastic.Status{}, false
	}
	status := s.Controller.Status(px)
	return status, status.State != ""
}

func measuredRatio(s *elastic.Status) float64 {
	if !s.Measured {
		return math.NaN() // which sets off no alert
	}
	return s.HitRatio
}
