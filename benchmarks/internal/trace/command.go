// Package trace replays a trace through sharing, private caches and one pooled cache
// of equal memory. It knows nothing of how a trace is spelled: package tracefile does.
package trace

import (
	"github.com/spf13/cobra"

	"github.com/potluck-cache/potluck/benchmarks/internal/harness"
)

// Command returns the experiment.
func Command() *cobra.Command {
	o := &options{}
	cmd := harness.Define(&cobra.Command{
		Use:   "trace FILE",
		Short: "Compare sharing, private caches and one pooled cache on a trace",
		Long: `Replay a trace at a range of memory sizes, and compare the hit ratios of sharing,
private caches and one pooled cache, in all and for each proxy.

FILE is plain or gzipped, and may be larger than memory. It has one key a line, or the
columns of Twitter's traces, in this order unless a header gives another:

  timestamp (seconds), key, key size, value size, client, operation, TTL (seconds)

` + meanings + `

The sweep calls package sharing directly, on the trace's clock, and holds up to four
caches of one size at once. The start of the trace also goes through the real server.`,
		Example: `  potluck-bench trace requests.csv.gz
  potluck-bench trace requests.csv.gz --scan --memory 64MiB,256MiB,1GiB
  potluck-bench trace keys.txt --proxies 8
  potluck-bench trace requests.csv --gets-only --objects 50 --lru flat
  potluck-bench trace requests.csv --tcp all --tcp-requests 0
  potluck-bench trace requests.csv --addr 127.0.0.1:11211,127.0.0.1:11212
  potluck-bench trace --synthetic --scan`,
		PreRunE: func(cmd *cobra.Command, args []string) error { return o.settle(cmd.Flags(), args) },
	}, o.run)
	o.define(cmd.Flags())
	return cmd
}
