package proxy

import (
	"strconv"
	"strings"
	"sync/atomic"

	"github.com/potluck-cache/potluck/mcproto"
)

// statGroups are by the words after "stats".
var statGroups = map[string]func(*report){
	"":              (*report).generalStats,
	"settings":      (*report).settings,
	"items":         (*report).itemStats,
	"slabs":         (*report).slabStats,
	"conns":         (*report).connectionStats,
	"proxies":       (*report).proxyStats,
	"ripple":        func(r *report) { r.rippleStats(true) },
	"ripple stores": func(r *report) { r.rippleStats(false) },
	"usage":         (*report).usageStats,
	"lambda":        (*report).tierStats,
	"sizes_enable":  func(r *report) { r.stat("sizes_status", "enabled") },
}

// A namespace is what the tenants of one have in common.
type namespace struct {
	// baseline is the counters at the last "stats reset". The counters themselves
	// never go back: the metrics and other namespaces read them too.
	baseline atomic.Pointer[baseline]
}

type baseline map[statName]uint64

type statName struct{ group, name string }

// A report is one group of stats being sent, or being noted as a baseline.
type report struct {
	*session
	group    string
	baseline baseline
	noting   bool
}

func (c *session) stats() {
	group := strings.Join(strings.Fields(string(c.req.Value)), " ")
	r := &report{session: c, group: group}
	if group == "sizes" {
		r.startSizeStats()
		return
	}
	if name, args, _ := strings.Cut(group, " "); c.server.options.Stats[name] != nil {
		status := mcproto.Unknown
		if c.server.options.Stats[name](c.tenant.Proxy, strings.Fields(args), r.stat) {
			status = mcproto.OK
		}
		c.reply(status)
		return
	}
	write := statGroups[group]
	if write == nil {
		c.reply(mcproto.Unknown)
		return
	}
	if b := c.tenant.namespace.baseline.Load(); b != nil {
		r.baseline = *b
	}
	write(r)
	c.reply(mcproto.OK)
}

func (c *session) resetStats() {
	noted := baseline{}
	for group, write := range statGroups {
		write(&report{session: c, group: group, baseline: noted, noting: true})
	}
	c.effort += len(statGroups) * sliceEffort
	c.tenant.namespace.baseline.Store(&noted)
}

func (r *report) stat(name, value string) {
	if !r.noting {
		r.out = r.req.AppendStat(r.out, name, value)
	}
}

func (r *report) gauge(name string, n int64) { r.stat(name, strconv.FormatInt(n, 10)) }

// count reports a counter, since the last reset. A sum falls when a proxy is removed.
func (r *report) count(name string, n uint64) {
	if key := (statName{r.group, name}); !r.noting {
		r.stat(name, strconv.FormatUint(n-min(r.baseline[key], n), 10))
	} else if n > 0 {
		r.baseline[key] = n
	}
}

func choose(condition bool, yes, no string) string {
	if condition {
		return yes
	}
	return no
}
