package admin

import (
	"crypto/sha256"
	"crypto/subtle"
	"net"
	"net/http"
	"net/netip"
	"net/url"
	"strings"

	"github.com/potluck-cache/potluck/internal/config"
)

// contentPolicy allows the page its own files, and no way to turn text into markup.
const contentPolicy = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; " +
	"base-uri 'none'; form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'; trusted-types 'none'"

// confine tells browsers the least that they may do with any reply.
func confine(next http.Handler) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		h := w.Header()
		h.Set("Content-Security-Policy", contentPolicy)
		h.Set("Cross-Origin-Resource-Policy", "same-origin")
		h.Set("X-Content-Type-Options", "nosniff")
		h.Set("Referrer-Policy", "no-referrer")
		h.Set("Cache-Control", "no-store")
		next.ServeHTTP(w, r)
	}
}

// guard admits whoever has the token in force, or without one, this machine.
func guard(current func() *config.Config, next http.Handler) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		switch token := current().AdminToken; {
		case fromAnotherSite(r) && r.URL.Path != "/": // a link to the page does no harm
			http.Error(w, "another site's page may not ask for this", http.StatusForbidden)
		case token != "" && !sameSecret(offeredToken(r), token):
			w.Header().Set("WWW-Authenticate", `Basic realm="Potluck", charset="UTF-8"`)
			http.Error(w, "give the admin token, as a Bearer token or as the password of any user", http.StatusUnauthorized)
		case token == "" && !overLoopback(r):
			// The configuration refuses this, but the socket may be from an earlier one.
			http.Error(w, "without a token, only loopback is served; set admin_token", http.StatusForbidden)
		case token == "" && !immuneToRebinding(r.Host):
			http.Error(w, "without a token, the host must be localhost or an IP address; use one, or set admin_token", http.StatusForbidden)
		default:
			next.ServeHTTP(w, r)
		}
	}
}

// fromAnotherSite spots a request that a browser makes for a foreign page. That
// page could not read the reply, but it could start a profile.
func fromAnotherSite(r *http.Request) bool {
	site := r.Header.Get("Sec-Fetch-Site")
	return site == "cross-site" || site == "same-site"
}

func offeredToken(r *http.Request) string {
	if _, password, ok := r.BasicAuth(); ok {
		return password
	}
	if scheme, token, _ := strings.Cut(r.Header.Get("Authorization"), " "); strings.EqualFold(scheme, "Bearer") {
		return strings.TrimLeft(token, " ")
	}
	return ""
}

// sameSecret compares digests, so that its time does not tell even the length.
func sameSecret(a, b string) bool {
	x, y := sha256.Sum256([]byte(a)), sha256.Sum256([]byte(b))
	return subtle.ConstantTimeCompare(x[:], y[:]) == 1
}

func overLoopback(r *http.Request) bool {
	local, ok := r.Context().Value(http.LocalAddrContextKey).(*net.TCPAddr)
	return ok && local.IP.IsLoopback()
}

// immuneToRebinding reports whether no DNS server has a say in the host. The owner
// of any other name can point it at loopback, and then its page can read ours.
func immuneToRebinding(hostPort string) bool {
	host := (&url.URL{Host: hostPort}).Hostname()
	_, err := netip.ParseAddr(host)
	return err == nil || host == "" || strings.EqualFold(host, "localhost")
}
