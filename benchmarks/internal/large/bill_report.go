package large

import (
	"fmt"
	"math"
	"strconv"

	"github.com/potluck-cache/potluck/benchmarks/internal/report"
	"github.com/potluck-cache/potluck/internal/size"
)

func (b *billResults) describe(r *report.Report) string {
	o, d, given := b.Options, b.Demand, b.Deployments[0]
	r.Method = append(r.Method, fmt.Sprintf("The bill is modelled, by the paper's equations 4 to 6; nothing ran on AWS. "+
		"Each request for a value of 1 MiB to 1 GiB invokes %d nodes of %s, for %s plus a shard's time on the link, rounded up to %s. "+
		"Each node is warmed every minute. Every five minutes both its replicas run while it copies what is new, or was reclaimed. "+
		"Lambda costs $%g a million invocations and $%.10f a GB-second; ElastiCache $%g an hour for %s; S3 $%g a GB-month, and $%g and $%g a million gets and puts. "+
		"The server's own machine and network charges are left out.",
		standard.shards(), o.NodeMemory, o.Wake, o.Step, o.MillionRequests, o.GBSecond, o.CacheHour, o.CacheMemory, o.S3Month, o.S3MillionGets, o.S3MillionPuts))

	table := &report.Table{Columns: []string{"tier", "nodes", "holds", "serving", "warm-up", "backup", "total", "ElastiCache", "S3", "break-even"}}
	for _, t := range b.Deployments {
		table.Add(t.Name, strconv.Itoa(t.Nodes), size.Format(t.Holds), dollars(t.Serving), dollars(t.WarmUp), dollars(t.Backup),
			dollars(t.total()), dollars(t.ElastiCache), dollars(b.S3), fmt.Sprintf("%.0f requests/h", t.BreakEven))
	}
	text := fmt.Sprintf("In %.3g hours of %s, %d of %d requests are large (%.0f an hour), for %d objects and %s. "+
		"The second row has just the nodes for those, and prices ElastiCache by the byte, which is finer than it is sold. "+
		"Above the break-even rate, ElastiCache is the cheaper. The tier is a cache in front of a store such as S3: it buys speed, and adds to that bill.",
		d.Hours, b.Trace, d.Reads+d.Writes, d.Requests, d.rate(), d.Objects, size.Format(d.Bytes))
	if d.Bytes > given.Holds {
		text += " The first row's nodes cannot hold the trace, and its further misses are not billed."
	}
	r.Sections = append(r.Sections, report.Section{
		Heading: "The modelled bill, in dollars an hour", Text: text, Table: table, Plots: []report.Plot{b.plot()}, Headline: true,
	})
	return fmt.Sprintf("Modelled, %d nodes serve %s for %s an hour, against %s for ElastiCache and %s for S3; ElastiCache is the cheaper above %.1f large requests a second.",
		given.Nodes, b.Trace, dollars(given.total()), dollars(given.ElastiCache), dollars(b.S3), given.BreakEven/3600)
}

func (b *billResults) plot() report.Plot {
	given, rate := b.Deployments[0], b.Demand.rate()
	at := b.costs(given.Nodes)
	low, high := min(rate, 100), 3*max(given.BreakEven, rate)
	tier := report.Series{Name: fmt.Sprintf("%d nodes", given.Nodes), Style: report.Line}
	for i := range 51 {
		x := low * math.Pow(high/low, float64(i)/50)
		tier.X, tier.Y = append(tier.X, x), append(tier.Y, at(x).total())
	}
	return report.Plot{
		Caption: "The modelled bill if the same trace came faster or slower, as in the paper's figure 17.",
		X:       report.Axis{Label: "large requests an hour", Log: true},
		Y:       report.Axis{Label: "modelled dollars an hour", Log: true},
		Series: []report.Series{
			tier,
			{Name: "ElastiCache", X: []float64{low, high}, Y: []float64{given.ElastiCache, given.ElastiCache}, Style: report.Dashed},
			{Name: "at the trace's own rate", X: []float64{rate}, Y: []float64{given.total()}, Style: report.Points},
		},
	}
}

func dollars(amount float64) string { return fmt.Sprintf("$%.4f", amount) }
