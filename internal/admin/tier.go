package admin

import "github.com/potluck-cache/potluck/lambdatier"

// A tierPanel shows the Lambda nodes and their bill.
type tierPanel struct {
	Objects  int64      `json:"objects"`
	Degraded int64      `json:"degraded"`
	Lost     uint64     `json:"lost"`
	Used     int64      `json:"used"`
	Capacity int64      `json:"capacity"`
	Bill     []billLine `json:"bill"`
	Nodes    []tierNode `json:"nodes"`
}

type billLine struct {
	Purpose     string  `json:"purpose"`
	Invocations uint64  `json:"invocations"`
	GBSeconds   float64 `json:"gbSeconds"`
	Dollars     float64 `json:"dollars"`
}

type tierNode struct {
	Function    string               `json:"function"`
	State       lambdatier.NodeState `json:"state"`
	Replicas    int                  `json:"replicas"`
	Used        int64                `json:"used"`
	Capacity    int64                `json:"capacity"`
	Invocations uint64               `json:"invocations"`
	Reclaimed   uint64               `json:"reclaimed"`
}

// tierPanelOf returns nil without a tier.
func tierPanelOf(pool *lambdatier.Pool) *tierPanel {
	if pool == nil {
		return nil
	}
	s := pool.Stats()
	line := func(purpose string, c lambdatier.Cost) billLine {
		return billLine{purpose, c.Invocations, c.GBSeconds, c.Dollars}
	}
	panel := &tierPanel{
		Objects: s.Objects, Degraded: s.DegradedObjects, Lost: s.LostObjects, Used: s.Used, Capacity: s.Capacity,
		Bill: []billLine{line("Serving", s.Serving), line("Warm-up", s.WarmUp), line("Backup", s.Backup), line("Total", s.Total())},
	}
	for _, n := range s.Nodes {
		panel.Nodes = append(panel.Nodes, tierNode{n.Function, n.State, n.Replicas, n.Used, n.Capacity, n.Invocations, n.Reclaimed})
	}
	return panel
}
