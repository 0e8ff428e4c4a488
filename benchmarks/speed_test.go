package benchmarks

import (
	"flag"
	"slices"
	"testing"
	"time"

	"github.com/potluck-cache/potluck/benchmarks/internal/load"
	"github.com/potluck-cache/potluck/internal/launch"
)

var (
	rounds    = flag.Int("rounds", 7, "how many interleaved rounds a comparison of speed has")
	roundTime = flag.Duration("round-time", 2*time.Second, "how long each server is loaded in a round")
)

type speedRow struct {
	name                                string
	keys, valueSize, connections, depth int
	setShare                            float64
}

var speedRows = []speedRow{
	{name: "1Mx64B_10%sets_depth32", keys: 1_000_000, valueSize: 64, setShare: 0.1, connections: 16, depth: 32},
}

// speedFlags give each server one thread, and room for every row's keys.
var speedFlags = []string{"-t", "1", "-m", "1024"}

// BenchmarkSpeed reports Potluck's requests for each second of server CPU, as a
// ratio to memcached's.
func BenchmarkSpeed(b *testing.B) {
	compareRows(b, func(b *testing.B, o launch.Options) *launch.Server {
		return startPotluck(b, o, append([]string{"-p", "0"}, speedFlags...)...)
	})
}

// BenchmarkNoise compares memcached with itself: its distance from 1 is how far
// to trust BenchmarkSpeed on this machine.
func BenchmarkNoise(b *testing.B) {
	compareRows(b, func(b *testing.B, o launch.Options) *launch.Server {
		return startMemcached(b, o, speedFlags...)
	})
}

func compareRows(b *testing.B, startSubject func(*testing.B, launch.Options) *launch.Server) {
	if *rounds < 1 {
		b.Fatalf("-rounds %d: need at least 1", *rounds)
	}
	for _, row := range speedRows {
		b.Run(row.name, func(b *testing.B) {
			cpus, err := launch.AllowedCPUs()
			check(b, err)
			if len(cpus) < 2 {
				b.Skip("the server and the client need a CPU each")
			}
			// The two ends of the list are the least likely to be threads of one core.
			clientCPU, onServerCPU := cpus[:1], launch.Options{CPUs: cpus[len(cpus)-1:]}
			peer := enter(b, startMemcached(b, onServerCPU, speedFlags...), row, clientCPU)
			subject := enter(b, startSubject(b, onServerCPU), row, clientCPU)
			compare(b, subject, peer)
		})
	}
}

func compare(b *testing.B, subject, peer *entrant) {
	var ratios, subjectCosts, peerCosts, clientCosts []float64
	for round := range *rounds {
		// They take turns to go first, so that a drift in the machine's speed favours neither.
		var s, p cost
		if round%2 == 0 {
			s, p = subject.measure(b, round), peer.measure(b, round)
		} else {
			p, s = peer.measure(b, round), subject.measure(b, round)
		}
		b.Logf("round %d: ratio %.2f; ns for each request: server %.0f (client %.0f, wall %.0f), memcached %.0f (client %.0f, wall %.0f)",
			round+1, p.server/s.server, s.server, s.client, s.wall, p.server, p.client, p.wall)
		ratios = append(ratios, p.server/s.server)
		subjectCosts = append(subjectCosts, s.server)
		peerCosts = append(peerCosts, p.server)
		clientCosts = append(clientCosts, s.client)
	}
	if median(clientCosts) > median(subjectCosts) {
		b.Log("the client cost more than the server, which therefore was not saturated")
	}
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(median(ratios), "ratio-median")
	b.ReportMetric(slices.Min(ratios), "ratio-min")
	b.ReportMetric(slices.Max(ratios), "ratio-max")
	b.ReportMetric(median(subjectCosts), "server-ns/req")
	b.ReportMetric(median(peerCosts), "memcached-ns/req")
	b.ReportMetric(median(clientCosts), "client-ns/req")
}

// entrant is a server in a comparison, with its own connections.
type entrant struct {
	server    *launch.Server
	client    *load.Client
	clientCPU []int
	workload  load.Workload
}

// cost is in nanoseconds for each request: of CPU on each side, and of the clock.
type cost struct{ server, client, wall float64 }

// enter preloads the server, and warms it with a round that does not count.
func enter(b *testing.B, server *launch.Server, row speedRow, clientCPU []int) *entrant {
	e := &entrant{server, dial(b, server.Addr, row.connections), clientCPU, load.Workload{
		Keyspace: load.Keyspace{Keys: row.keys, ValueSize: row.valueSize},
		Depth:    row.depth, SetShare: row.setShare, Duration: *roundTime,
	}}
	check(b, e.client.Preload(e.workload.Keyspace))
	e.measure(b, -1)
	return e
}

func (e *entrant) measure(b *testing.B, round int) cost {
	e.workload.Seed = uint64(round)
	before, err := e.server.CPUTime()
	check(b, err)
	var result load.Result
	check(b, launch.OnCPUs(e.clientCPU, func() (err error) {
		result, err = e.client.Run(e.workload)
		return err
	}))
	after, err := e.server.CPUTime()
	check(b, err)
	if result.Misses > 0 {
		b.Fatalf("%d gets of preloaded keys missed at %s, and a miss is cheaper than a hit", result.Misses, e.server.Addr)
	}
	n := float64(result.Requests())
	return cost{server: float64(after-before) / n, client: float64(result.CPU) / n, wall: float64(result.Elapsed) / n}
}

func median(values []float64) float64 {
	sorted := slices.Sorted(slices.Values(values))
	return (sorted[(len(sorted)-1)/2] + sorted[len(sorted)/2]) / 2
}
