package admin

import (
	"context"
	"encoding/base64"
	"net"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/potluck-cache/potluck/internal/config"
)

var guardedPaths = []string{"/", "/main.js", "/api/dashboard", "/metrics", "/debug/pprof/", "/debug/pprof/heap"}

func TestOnlyGetAndHeadAreServed(t *testing.T) {
	r := newRig(t, "web").serve()
	r.config.Store(&config.Config{Pprof: true})
	for _, path := range append(guardedPaths, "/healthz") {
		r.expect(http.StatusOK, "HEAD", path)
		if policy := r.expect(http.StatusOK, "GET", path).header.Get("Content-Security-Policy"); !strings.HasPrefix(policy, "default-src 'none'") {
			t.Errorf("%s has the policy %q", path, policy)
		}
		for _, method := range []string{"POST", "PUT", "PATCH", "DELETE", "OPTIONS", "TRACE"} {
			r.expect(http.StatusMethodNotAllowed, method, path)
		}
	}
	for _, path := range []string{"/absent", "/page/", "/%2e%2e/page.go", "/debug/vars"} {
		r.expect(http.StatusNotFound, "GET", path)
	}
}

func TestTheTokenInForceGuardsAllButHealth(t *testing.T) {
	r := newRig(t, "web").serve()
	basic := func(pair string) string {
		return "Authorization: Basic " + base64.StdEncoding.EncodeToString([]byte(pair))
	}
	r.config.Store(&config.Config{AdminToken: "s: é", Pprof: true})
	for _, path := range guardedPaths {
		for _, right := range []string{"Authorization: Bearer s: é", "Authorization: bearer  s: é", basic(":s: é"), basic("anyone:s: é")} {
			r.expect(http.StatusOK, "GET", path, right, "Host: cache.example")
		}
		for _, wrong := range []string{"Accept: */*", "Authorization: Bearer", "Authorization: Bearer s:", "Authorization: Bearer s: éé", "Authorization: Other s: é", basic("s: é")} {
			if got := r.expect(http.StatusUnauthorized, "GET", path, wrong); !strings.HasPrefix(got.header.Get("WWW-Authenticate"), "Basic ") {
				t.Errorf("%s: a browser would not ask for the token", path)
			}
		}
	}
	r.expect(http.StatusOK, "GET", "/healthz", "Host: cache.example")

	r.config.Store(&config.Config{AdminToken: "next"})
	r.expect(http.StatusUnauthorized, "GET", "/metrics", "Authorization: Bearer s: é")
	r.expect(http.StatusOK, "GET", "/metrics", "Authorization: Bearer next")
}

func TestWithoutATokenNoNameThatDNSControlsIsServed(t *testing.T) {
	r := newRig(t, "web").serve()
	for _, host := range []string{"localhost", "LocalHost:1", "127.0.0.1:1", "[::1]:1", "[::1]", "0.0.0.0:1"} {
		r.expect(http.StatusOK, "GET", "/api/dashboard", "Host: "+host)
	}
	for _, host := range []string{"rebound.example", "localhost.example:1", "127.0.0.1.example"} {
		for _, path := range guardedPaths {
			r.expect(http.StatusForbidden, "GET", path, "Host: "+host)
		}
	}
}

func TestAnotherSiteMayOnlyLinkToThePage(t *testing.T) {
	r := newRig(t, "web").serve()
	r.config.Store(&config.Config{Pprof: true})
	for _, site := range []string{"Sec-Fetch-Site: cross-site", "Sec-Fetch-Site: same-site"} {
		r.expect(http.StatusOK, "GET", "/", site)
		r.expect(http.StatusForbidden, "GET", "/debug/pprof/trace", site)
	}
}

func TestASocketBeyondLoopbackIsClosedIfItsTokenGoes(t *testing.T) {
	local := context.WithValue(t.Context(), http.LocalAddrContextKey, &net.TCPAddr{IP: net.IPv4(192, 0, 2, 1)})
	got := httptest.NewRecorder()
	New(newRig(t, "web").Sources).Handler.ServeHTTP(got, httptest.NewRequestWithContext(local, "GET", "http://localhost/metrics", nil))
	if got.Code != http.StatusForbidden {
		t.Errorf("got %d", got.Code)
	}
}
