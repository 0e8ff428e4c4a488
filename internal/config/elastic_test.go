package config

import (
	"errors"
	"strings"
	"testing"
	"time"
)

// elasticProxy returns four lines of TOML, and then more.
func elasticProxy(name, more string) string {
	return "[[proxy]]\nname = '" + name + "'\nlisten = 0\nhit_ratio = 0.9\n" + more + "\n"
}

func TestAnElasticQuotaGetsBoundsThatFit(t *testing.T) {
	fixed := proxy("web", "0", "'256MiB'")
	for _, tc := range []struct {
		text                string
		memory, least, most int64 // MiB
	}{
		{"[[proxy]]\nhit_ratio = '90 %'", 64, 2, 64},
		{fixed + elasticProxy("e", "min_quota = '20MiB'\nmax_quota = '512MiB'"), 768, 20, 512},
		{fixed + elasticProxy("e", "min_quota = '100MiB'"), 356, 100, 100},
		{fixed + elasticProxy("e", "max_quota = '1MiB'"), 257, 1, 1},
		{"memory = '1G'\n" + fixed + elasticProxy("e", "min_quota = '12.5%'\nmax_quota = '50%'"), 1024, 128, 512},
		{"memory = '1G'\n" + fixed + elasticProxy("d", "") + elasticProxy("e", ""), 1024, 2, 766},
		{"memory = '300M'\n" + fixed + elasticProxy("e", "max_quota = '1G'"), 300, 2, 44},
	} {
		cfg := mustLoad(t, tc.text, Flags{})
		if p := cfg.Proxies[len(cfg.Proxies)-1]; p.HitRatio != 0.9 || cfg.Memory != tc.memory<<20 || p.Quota != tc.least<<20 || p.MaxQuota != tc.most<<20 {
			t.Errorf("%s\ngives memory %d and %+v", tc.text, cfg.Memory, p)
		}
	}
}

func TestTheIntervalAndTheSwitchesReachTheConfig(t *testing.T) {
	cfg := mustLoad(t, "resize_interval = '50ms'\nprofile = false\nmeter = false\n[[proxy]]\nlru = 'FIFO'", Flags{})
	if cfg.ResizeInterval != 50*time.Millisecond || !cfg.NoProfile || !cfg.NoMeter || cfg.Proxies[0].LRU != FIFO {
		t.Errorf("got %+v", cfg)
	}
}

func TestAFaultInATargetNamesTheLineAndTheMend(t *testing.T) {
	const p = "[[proxy]]\n"
	for _, tc := range []struct {
		text        string
		line        int
		cause, mend string
	}{
		{p + "hit_ratio = 0", 2, "above 0 and below 1", `0.9 or "90%"`},
		{p + "hit_ratio = 1.0", 2, "above 0 and below 1", "0.9"},
		{p + "hit_ratio = '100%'", 2, "above 0 and below 1", "0.9"},
		{p + "hit_ratio = 90", 2, "above 0 and below 1", `"90%"`},
		{p + "hit_ratio = -0.5", 2, "above 0 and below 1", "0.9"},
		{p + "hit_ratio = nan", 2, "above 0 and below 1", "0.9"},
		{p + "hit_rate = 0.9", 2, "unknown key", "hit_ratio?"},
		{p + "quota = '1M'\nhit_ratio = 0.9", 3, "place of quota (line 2)", "remove one"},
		{p + "min_quota = '1M'", 2, "no target", "hit_ratio = 0.9"},
		{p + "quota = '1M'\nmax_quota = '2M'", 3, "no target", "remove it"},
		{elasticProxy("e", "min_quota = '3M'\nmax_quota = '2M'"), 5, "above the max_quota of 2 MiB (line 6)", "raise max_quota to 3MiB"},
		{elasticProxy("e", "max_quota = '50%'"), 5, "needs the total memory", "memory = "},
		{"memory = 64\n" + elasticProxy("e", ""), 1, "64 bytes", "64MiB"},
		{"memory = '8M'\n" + elasticProxy("a", "min_quota = '5M'") + elasticProxy("b", "min_quota = '5M'"), 11, `min_quota of proxy "b" does not fit`, "raise memory to 10MiB"},
		{"memory = '8M'\n" + proxy("a", "0", "'8M'") + elasticProxy("b", ""), 9, "does not fit", "raise memory to 10MiB"},
		{"profile = false\n" + elasticProxy("e", ""), 5, "is off (line 1)", "remove profile = false"},
		{"profile = false\n" + p + "lru = 'auto'", 3, "is off (line 1)", "choose a policy"},
		{"resize_interval = '49ms'", 1, "out of range", "from 50ms"},
	} {
		_, err := load(t, tc.text, Flags{})
		fault, ok := errors.AsType[*FileError](err)
		if !ok {
			t.Errorf("%q gives %v", tc.text, err)
			continue
		}
		if cause, mend, _ := strings.Cut(fault.Err.Error(), "; "); fault.Line != tc.line || !strings.Contains(cause, tc.cause) || !strings.Contains(mend, tc.mend) {
			t.Errorf("%q gives %v", tc.text, err)
		}
	}
}
