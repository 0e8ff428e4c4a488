package admin

import (
	"strings"
	"testing"

	"github.com/potluck-cache/potluck/internal/version"
)

func (r *rig) expectSeries(lines ...string) (metrics string) {
	r.t.Helper()
	metrics = r.get("/metrics")
	for _, line := range lines {
		if !strings.Contains(metrics, "\npotluck_"+line+"\n") {
			r.t.Errorf("no %s", line)
		}
	}
	return metrics
}

func TestAnyNameStaysInsideItsLabel(t *testing.T) {
	r := newRig(t, "a\xff", "a\xfe", "\"} 1\n\\é")
	r.profile(r.proxies...).serve().expectSeries(
		`items{proxy="a\\xff"} 0`, `ripple_length_count{proxy="a\\xfe"} 0`, `zipf_skew{proxy="\"} 1\n\\é"} 0`,
		`build_info{version="`+version.Potluck+`"} 1`)
}

func TestAFailedReloadShowsUntilOneSucceeds(t *testing.T) {
	r := newRig(t, "web").serve()
	expectSuccess := func(counts ...string) {
		t.Helper()
		if strings.Contains(r.expectSeries(append(counts, "config_last_reload_successful 1")...), "config_reload_error") || r.view("").FailedReload != nil {
			t.Error("a failure is shown")
		}
	}
	expectSuccess(`config_reloads_total{result="ok"} 0`, `config_reloads_total{result="failed"} 0`)

	r.reloads.Store(&Reloads{Succeeded: 2, Failed: 1, Reason: "invalid", Error: "caf\xe9.toml:1"})
	r.expectSeries(`config_reloads_total{result="failed"} 1`, "config_last_reload_successful 0", `config_reload_error{error="caf\\xe9.toml:1",reason="invalid"} 1`)
	if got := r.view("").FailedReload; got == nil || *got != (reloadFailure{"invalid", `caf\xe9.toml:1`}) {
		t.Errorf("the dashboard has %+v", got)
	}

	r.reloads.Store(&Reloads{Succeeded: 3, Failed: 1})
	expectSuccess(`config_reloads_total{result="ok"} 3`, `config_reloads_total{result="failed"} 1`)
}

func TestAProxyThatTheControllerDoesNotKnowHasNoProfile(t *testing.T) {
	r := newRig(t, "known", "new")
	metrics := r.profile(r.proxies[0]).serve().expectSeries(`zipf_skew{proxy="known"} 0`, `items{proxy="new"} 0`)
	if strings.Contains(metrics, `zipf_skew{proxy="new"}`) || r.view("proxy=new").Detail.Profile != nil {
		t.Error("it has one")
	}
}
