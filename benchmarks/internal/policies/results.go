package policies

// allowance is how far the default policy may be behind memcached.
const allowance = 0.02

type results struct {
	Parameters parameters `json:"parameters"`
	Workloads  []outcome  `json:"workloads"`
}

// An outcome is what one workload gave.
type outcome struct {
	Name     string   `json:"name"`
	About    string   `json:"about"`
	Memory   int64    `json:"memory"`
	Requests int      `json:"requests"`
	Windows  []window `json:"windows"`
	Servers  []tally  `json:"servers"`
}

// A window is a measured part of a workload.
type window struct {
	Name      string             `json:"name"`
	Reads     int                `json:"reads"`
	HitRatios map[string]float64 `json:"hit_ratios"` // by server
}

// A tally is how one server came through a workload.
type tally struct {
	Server        string `json:"server"`
	Items         int    `json:"items"` // at the end
	RefusedStores int    `json:"refused_stores"`
	// LagSeconds is the furthest that it fell behind the pace.
	LagSeconds float64 `json:"lag_seconds"`

	hits []int // by window, from 0 for none
}

func newOutcome(w workload, s script, tallies []tally) outcome {
	o := outcome{Name: w.name, About: w.about, Memory: s.memory, Requests: len(s.requests), Servers: tallies}
	reads := make([]int, 1+len(s.windows))
	for _, r := range s.requests {
		if r.op.reads() {
			reads[r.window]++
		}
	}
	for i, name := range s.windows {
		part := window{Name: name, Reads: reads[1+i], HitRatios: map[string]float64{}}
		for _, t := range tallies {
			part.HitRatios[t.Server] = float64(t.hits[1+i]) / float64(part.Reads)
		}
		o.Windows = append(o.Windows, part)
	}
	return o
}

// lead is how far the worse of the segmented servers is ahead of memcached.
func (w window) lead() float64 {
	return min(w.HitRatios[segmented], w.HitRatios[partitioned]) - w.HitRatios[memcached]
}
