package admin

import (
	"compress/gzip"
	"io"
	"net/http"
	"net/http/httptest"
	"runtime/pprof"
	"strings"
	"testing"
	"time"

	"github.com/potluck-cache/potluck/internal/config"
)

func TestPprofIsServedOnlyWhileItIsOn(t *testing.T) {
	r := newRig(t, "web").serve()
	r.expect(http.StatusNotFound, "GET", "/debug/pprof/heap")
	r.config.Store(&config.Config{Pprof: true})
	for path, want := range map[string]string{"": "\nheap\n", "goroutine?debug=1": "goroutine profile: total", "trace?seconds=0.01": " trace"} {
		if got := r.get("/debug/pprof/" + path); !strings.Contains(got, want) {
			t.Errorf("%s: got %.100q", path, got)
		}
	}
	r.expect(http.StatusNotFound, "GET", "/debug/pprof/cmdline")
	for _, path := range []string{"profile?seconds=0", "profile?seconds=NaN", "trace?seconds=1e9", "trace?seconds=x", "heap?seconds=1"} {
		r.expect(http.StatusBadRequest, "GET", "/debug/pprof/"+path)
	}
	if _, pattern := http.DefaultServeMux.Handler(httptest.NewRequest("GET", "/debug/pprof/", nil)); pattern != "" {
		t.Errorf("the default mux has %s", pattern)
	}
	r.config.Store(&config.Config{})
	r.expect(http.StatusNotFound, "GET", "/debug/pprof/heap")
}

func TestACPUProfileOutlastsTheTimeouts(t *testing.T) {
	const timeout, duration = 500 * time.Millisecond, time.Second
	r := newRig(t, "web").serve(func(s *http.Server) { s.ReadTimeout, s.WriteTimeout = timeout, timeout })
	r.config.Store(&config.Config{Pprof: true})
	start := time.Now()
	profile, err := gzip.NewReader(strings.NewReader(r.get("/debug/pprof/profile?seconds=1")))
	if err != nil {
		t.Fatal(err)
	}
	if content, err := io.ReadAll(profile); err != nil || !strings.Contains(string(content), "nanoseconds") || time.Since(start) < duration {
		t.Errorf("got %d bytes after %v, and %v", len(content), time.Since(start), err)
	}
}

func TestASecondCPUProfileIsRefused(t *testing.T) {
	r := newRig(t, "web").serve()
	r.config.Store(&config.Config{Pprof: true})
	if pprof.StartCPUProfile(io.Discard) == nil { // otherwise -cpuprofile has started one
		defer pprof.StopCPUProfile()
	}
	r.expect(http.StatusConflict, "GET", "/debug/pprof/profile")
}
