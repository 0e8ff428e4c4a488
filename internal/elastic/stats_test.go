package elastic

import (
	"math"
	"strconv"
	"strings"
	"testing"

	"github.com/potluck-cache/potluck/lru"
)

func statsOf(t *testing.T, r *rig, caller *client, group string) map[string]string {
	t.Helper()
	stats := map[string]string{}
	if !r.StatGroups(false)[group](caller.px, nil, func(name, value string) { stats[name] = value }) {
		t.Fatalf("stats %s was refused", group)
	}
	return stats
}

func wantNear(t *testing.T, stats map[string]string, name string, want, within float64) {
	t.Helper()
	if got, err := strconv.ParseFloat(stats[name], 64); err != nil || math.Abs(got-want) > within {
		t.Errorf("%s is %q, want %v", name, stats[name], want)
	}
}

func TestTheProfileOfAFixedQuotaTellsWhatMoreMemoryWouldBuy(t *testing.T) {
	c := &client{quota: 2 * mib, policy: lru.Flat, keys: zipfian(10_000, 0.9), reads: 30_000, size: 1000}
	r := newRig(t, 0, c)
	r.run(t, 10)
	stats := statsOf(t, r, c, "profile")
	wantNear(t, stats, "p0:hit_ratio", c.ratio(), 0.02)
	wantNear(t, stats, "p0:miss_ratio_2x", 1-fixedRatio(t, c, 4*mib), 0.03)
	wantNear(t, stats, "p0:skew", 0.9, 0.15)
	wantNear(t, stats, "p0:key_size", 8, 0)
	wantNear(t, stats, "p0:value_size", 1000, 0)
	if stats["p0:state"] != "fixed" || stats["p0:lru"] != "flat" {
		t.Errorf("stats profile gives %v", stats)
	}
}

func TestStatsShowOnlyTheCallersNamespaceWithKeysEscaped(t *testing.T) {
	reader := func(namespace string, key, reads int) *client {
		return &client{namespace: namespace, quota: mib, keys: func() int { return key }, reads: reads}
	}
	a, b, other := reader("n", 0x6120_0d0a_252b_ff7e, 30_000), reader("n", 0x6262_6262_6262_6262, 10_000), reader("m", 7, 10_000)
	r := newRig(t, 0, a, b, other)
	r.run(t, 3)
	hot := statsOf(t, r, a, "hotkeys")
	wantNear(t, hot, "a%20%0D%0A%25%2B%FF~", 0.75, 0.05)
	wantNear(t, hot, "bbbbbbbb", 0.25, 0.05)
	if len(hot) != 2 {
		t.Errorf("stats hotkeys gives %v", hot)
	}
	stats := statsOf(t, r, a, "profile")
	wantNear(t, stats, "p1:quota", mib, 0)
	for name := range stats {
		if strings.HasPrefix(name, other.name) {
			t.Errorf("stats profile shows %s", name)
		}
	}
}

func TestHotKeysAreRefusedWhenDumpsAreOff(t *testing.T) {
	c := &client{quota: mib, keys: loop(1), reads: 1000}
	r := newRig(t, 0, c)
	r.run(t, 1)
	groups := r.StatGroups(true)
	if groups["hotkeys"](c.px, nil, func(name, _ string) { t.Errorf("showed %s", name) }) {
		t.Error("stats hotkeys was answered")
	}
	if !groups["profile"](c.px, nil, func(_, _ string) {}) {
		t.Error("stats profile was refused")
	}
}
