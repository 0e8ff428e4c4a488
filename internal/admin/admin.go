// Package admin is the read-only HTTP side of a server: metrics and health. It
// knows no memcached protocol, and changes nothing.
package admin

import (
	"io"
	"net/http"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/potluck-cache/potluck/internal/config"
	"github.com/potluck-cache/potluck/internal/elastic"
	"github.com/potluck-cache/potluck/internal/forecast"
	"github.com/potluck-cache/potluck/lambdatier"
	"github.com/potluck-cache/potluck/proxy"
	"github.com/potluck-cache/potluck/sharing"
)

// Sources are the parts of a server that have figures to show.
type Sources struct {
	Cache      *sharing.Cache
	Server     *proxy.Server
	Pool       *lambdatier.Pool     // nil without a Lambda tier
	Controller *elastic.Controller  // nil without profiles
	Forecaster *forecast.Forecaster // nil without metering

	// Config returns the configuration in force, which a reload replaces.
	Config  func() *config.Config
	Reloads func() Reloads
}

// Reloads say how reloading the configuration has gone.
type Reloads struct {
	Succeeded, Failed uint64
	// Reason and Error say why the last one failed, and are empty if it did not.
	Reason, Error string
}

// New returns an HTTP server for /metrics and /healthz.
func New(s Sources) *http.Server {
	registry := prometheus.NewRegistry()
	registry.MustRegister(
		collector{s.Cache, s.Server},
		trafficCollector{s},
		collectors.NewGoCollector(),
		collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}),
	)
	if s.Pool != nil {
		registry.MustRegister(lambdaCollector{s.Cache, s.Pool})
	}
	mux := http.NewServeMux()
	mux.Handle("GET /metrics", promhttp.HandlerFor(registry, promhttp.HandlerOpts{MaxRequestsInFlight: 4}))
	mux.HandleFunc("GET /healthz", func(w http.ResponseWriter, _ *http.Request) {
		s.Cache.Stats() // takes every lock, so a stuck cache does not look healthy
		_, _ = io.WriteString(w, "ok\n")
	})
	return &http.Server{Handler: mux, ReadHeaderTimeout: 10 * time.Second, WriteTimeout: time.Minute, IdleTimeout: 2 * time.Minute}
}
