package lambdatier

import (
	"slices"
	"time"

	"github.com/potluck-cache/potluck/lambdatier/internal/link"
)

// A node is one function.
//
// An invoke cannot choose its environment, but it never lands on a busy one. So to reach a certain
// replica the pool keeps awake those that answer, and invokes again, until either the replica
// answers or a cold start shows that it is gone.
type node struct {
	function string

	shards    map[*shard]bool
	used      int64 // by those shards
	lingering int64 // the part of used that is freed, but still being read

	replicas    []*replica
	invocations []*invocation // whose Invoke has not returned
	waiting     []*call       // for a replica that can serve them, oldest first
	touched     bool
	backingUp   bool

	failures      int       // invokes in a row that brought no pong
	lastFailure   error     // the latest of them
	doubts        int       // cold starts in a row that proved nothing
	notBefore     time.Time // of the next invoke
	alarmSet      bool      // for notBefore
	unaccounted   time.Time // when an invocation last ended that may have run on any replica
	troubledUntil time.Time // new shards go elsewhere if they can

	invoked, reclaimed uint64
}

// A replica is one environment of a node, known by its boot id.
type replica struct {
	node     *node
	boot     uint64
	holdings map[*shard]*holding
	gone     bool

	invocation *invocation // that it is running
	line       *line       // which may outlive an invocation
	idleSince  time.Time
	hungUp     bool // its link closed while it was frozen, as when a process ends

	needsReset bool       // it may have shards that the pool does not know of
	deletes    []link.Key // for when it next wakes
	sweepSet   bool
	visit      *call // the latest background ping
}

// awake reports whether r takes calls.
func (r *replica) awake() bool { return r.invocation != nil && r.invocation.serving() }

func (n *node) state() NodeState {
	switch {
	case n.backingUp:
		return BackingUp
	case len(n.invocations) > 0:
		return Active
	}
	return Sleeping
}

// dispatch hands n's waiting calls to replicas that are awake, lets idle replicas sleep, and invokes
// the function if calls remain.
func (p *Pool) dispatch(n *node) {
	n.waiting = slices.DeleteFunc(n.waiting, n.route)

	// While invokes fail, a held replica may be using the very concurrency that they lack.
	hold := (len(n.waiting) > 0 || n.backingUp) && n.failures == 0
	for _, inv := range n.invocations {
		if inv.line != nil && inv.line.drained() && (inv.leaving || inv.idle && !hold) {
			inv.line.sleep()
		}
	}

	c := n.worthInvoking()
	if c == nil {
		return
	}
	if wait := time.Until(n.notBefore); wait <= 0 {
		p.invoke(n, c.purpose)
	} else if !n.alarmSet {
		n.alarmSet = true
		p.after(wait, func() {
			n.alarmSet = false
			p.touch(n)
		})
	}
}

// route sends or fails c if it can, and reports whether c has stopped waiting.
func (n *node) route(c *call) bool {
	if c.done || c.doomed() {
		c.finish(errGone)
		return true
	}
	for _, r := range n.replicas {
		if !r.awake() || !c.accepts(r) {
			continue
		}
		switch c.header.Kind {
		case link.Get:
			c.holding = r.holdings[c.shard]
		case link.Put:
			c.holding.bind(r)
		}
		r.line.send(c)
		return true
	}
	return false
}

// worthInvoking returns a waiting call that another invoke could serve now, or nil.
func (n *node) worthInvoking() *call {
	var someAwake, someUnknown bool
	for _, inv := range n.invocations {
		switch {
		case inv.serving():
			someAwake = true
		case !inv.overdue:
			return nil // it is starting or ending, and to overlap it would make an empty twin
		case inv.replica == nil:
			someUnknown = true
		}
	}
	for _, c := range n.waiting {
		if c.acceptsNew() {
			return c
		}
		if someAwake && someUnknown {
			continue // the replica that c needs may be the one that is stuck
		}
		if slices.ContainsFunc(n.replicas, func(r *replica) bool { return r.invocation == nil && c.accepts(r) }) {
			return c
		}
	}
	return nil
}

// reclaim forgets a replica that the platform has ended, and all that it held.
func (p *Pool) reclaim(r *replica) {
	if r.gone {
		return
	}
	n := r.node
	p.options.Log.Debug("a Lambda environment was reclaimed", "function", n.function, "shards", len(r.holdings))
	r.gone, r.deletes = true, nil
	n.replicas = slices.DeleteFunc(n.replicas, func(other *replica) bool { return other == r })
	n.reclaimed++
	p.counts.ReclaimedNodes++
	if r.line != nil {
		p.cut(r.line)
	}
	for _, h := range r.holdings {
		p.lose(h)
	}
	p.touch(n)
}

// avoid steers new shards away from n, until it answers again or a while has passed.
func (p *Pool) avoid(n *node) { n.troubledUntil = time.Now().Add(p.pace.abandon) }
