package admin

import "github.com/prometheus/client_golang/prometheus"

func (r Reloads) lastFailed() bool { return r.Reason != "" || r.Error != "" }

var (
	reloadCount = []metric[uint64]{
		counter("config_reloads", "Reloads of the configuration.", func(n *uint64) uint64 { return *n }, "result"),
	}
	reloadSuccess = []metric[Reloads]{
		gauge("config_last_reload_successful", "0 if the last reload failed, and otherwise 1.", func(r *Reloads) int64 {
			if r.lastFailed() {
				return 0
			}
			return 1
		}),
	}
	reloadError = []metric[Reloads]{
		gauge("config_reload_error", "Why the last reload failed. It is absent if it did not.", func(*Reloads) int64 { return 1 }, "reason", "error"),
	}
)

// A reloadCollector says how reloading the configuration has gone.
type reloadCollector struct{ reloads func() Reloads }

// Describe describes nothing, which lets the error's metric come and go.
func (reloadCollector) Describe(chan<- *prometheus.Desc) {}

func (c reloadCollector) Collect(out chan<- prometheus.Metric) {
	r := c.reloads()
	collect(out, reloadCount, &r.Succeeded, "ok")
	collect(out, reloadCount, &r.Failed, "failed")
	collect(out, reloadSuccess, &r)
	if r.lastFailed() {
		collect(out, reloadError, &r, r.Reason, r.Error)
	}
}
