package admin

import (
	"bufio"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/potluck-cache/potluck/sharing"
)

// heldValues bounds the figures that a scrape has read and has yet to write, unless one metric has more.
const heldValues = 40 << 10

// An exposition writes the proxies' series in Prometheus's text format, with no allocation for each.
type exposition struct {
	out    *bufio.Writer
	failed bool // the client has gone

	proxies []*sharing.Proxy
	present []bool    // by proxy
	values  []float64 // by metric, and then by proxy
	line    []byte
}

// expose writes the metrics of each proxy that read has a snapshot of. The format wants a metric's
// series together, so with many proxies it takes a few metrics at a time, and reads again for the next.
func expose[S any](e *exposition, metrics []metric[S], read func(*sharing.Proxy) (S, bool)) {
	n := len(e.proxies)
	var snapshot S
	for some := range slices.Chunk(metrics, max(heldValues/max(n, 1), 1)) {
		if e.failed {
			return
		}
		e.present, e.values = withLength(e.present, n), withLength(e.values, n*len(some))
		for p, px := range e.proxies {
			if snapshot, e.present[p] = read(px); e.present[p] {
				for i, m := range some {
					e.values[i*n+p] = m.value(&snapshot)
				}
			}
		}
		if !slices.Contains(e.present, true) {
			continue
		}
		for i, m := range some {
			e.header(m.name, m.help, strings.ToLower(m.kind.ToDTO().String()))
			for p, px := range e.proxies {
				if e.present[p] {
					e.series(m.name, px, "", e.values[i*n+p])
				}
			}
		}
	}
}

func withLength[T any](s []T, n int) []T {
	if cap(s) < n {
		return make([]T, n)
	}
	return s[:n]
}

func (e *exposition) header(name, help, kind string) {
	fmt.Fprintf(e.out, "# HELP %s %s\n# TYPE %[1]s %[3]s\n", name, help, kind)
}

// series takes a bound only for a histogram's bucket.
func (e *exposition) series(name string, px *sharing.Proxy, bound string, value float64) {
	line := append(append(e.line[:0], name...), `{proxy="`...)
	for _, c := range []byte(label(px.Options().Name)) {
		switch c {
		case '\\', '"':
			line = append(line, '\\', c)
		case '\n':
			line = append(line, `\n`...)
		default:
			line = append(line, c)
		}
	}
	if bound != "" {
		line = append(append(line, `",le="`...), bound...)
	}
	e.line = append(strconv.AppendFloat(append(line, `"} `...), value, 'g', -1, 64), '\n')
	_, err := e.out.Write(e.line)
	e.failed = err != nil
}
