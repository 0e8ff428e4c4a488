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

	"github.com/potluck-cache/potluck/lambdatier"
	"github.com/potluck-cache/potluck/proxy"
	"github.com/potluck-cache/potluck/sharing"
)

// New returns an HTTP server for /metrics and /healthz. pool is nil without a Lambda tier.
func New(cache *sharing.Cache, server *proxy.Server, pool *lambdatier.Pool) *http.Server {
	registry := prometheus.NewRegistry()
	registry.MustRegister(
		collector{cache, server},
		collectors.NewGoCollector(),
		collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}),
	)
	if pool != nil {
		registry.MustRegister(lambdaCollector{cache, pool})
	}
	mux := http.NewServeMux()
	mux.Handle("GET /metrics", promhttp.HandlerFor(registry, promhttp.HandlerOpts{MaxRequestsInFlight: 4}))
	mux.HandleFunc("GET /healthz", func(w http.ResponseWriter, _ *http.Request) {
		cache.Stats() // takes every lock, so a stuck cache does not look healthy
		_, _ = io.WriteString(w, "ok\n")
	})
	return &http.Server{Handler: mux, ReadHeaderTimeout: 10 * time.Second, WriteTimeout: time.Minute, IdleTimeout: 2 * time.Minute}
}
