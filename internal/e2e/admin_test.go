package e2e

import (
	"net/http"
	"net/url"
	"strings"
	"testing"

	"github.com/potluck-cache/potluck/internal/config"
	"github.com/potluck-cache/potluck/internal/launch"
)

func TestAWildcardAdminAddressNeedsItsTokenToStartAndToAnswer(t *testing.T) {
	const token = "0123456789abcdef"
	args := []string{"-p", "0", "--admin", "0.0.0.0:0", "-vv"}
	t.Setenv(config.TokenVariable, "")
	if _, err := launch.Potluck(binary, args...); err == nil || !strings.Contains(err.Error(), "needs a token") {
		t.Fatalf("got %v", err)
	}

	t.Setenv(config.TokenVariable, token)
	server := start(t, args...)
	address, err := url.Parse(server.Admin)
	if err != nil {
		t.Fatal(err)
	}
	host := "127.0.0.1:" + address.Port()
	for target, want := range map[string]int{
		host + "/healthz":                          http.StatusOK,
		host + "/metrics":                          http.StatusUnauthorized,
		":" + token + "@" + host + "/metrics":      http.StatusOK,
		":" + token + "@" + host + "/debug/pprof/": http.StatusNotFound,
	} {
		response, err := http.Get("http://" + target)
		if err != nil {
			t.Fatal(err)
		}
		response.Body.Close()
		if response.StatusCode != want {
			t.Errorf("%s: got %s", target, response.Status)
		}
	}
	if output := server.Stdout() + server.Stderr(); strings.Contains(output, token) {
		t.Errorf("it printed the token: %s", output)
	}
}
