package elastic

import "github.com/potluck-cache/potluck/lru"

const (
	// A policy takes over once it has led by leastLead in leadWindows windows running.
	leastLead   = 0.003
	leadWindows = 3
)

// A chooser picks the policy of a proxy's list.
type chooser struct {
	leads int
}

// choose returns the policy to use, given each one's simulated hit ratio.
func (c *chooser) choose(current lru.Policy, ratios map[lru.Policy]float64) lru.Policy {
	best := current
	for _, policy := range policies {
		if ratios[policy] > ratios[best] {
			best = policy
		}
	}
	if c.leads++; ratios[best] < ratios[current]+leastLead {
		c.leads = 0
	}
	if c.leads < leadWindows {
		return current
	}
	c.leads = 0
	return best
}

// policies are in the order that settles a tie.
var policies = []lru.Policy{lru.Segmented, lru.Flat, lru.FIFO}
