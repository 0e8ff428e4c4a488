package lambdatier

import (
	"errors"
	"slices"
	"time"

	"github.com/potluck-cache/potluck/lambdatier/internal/link"
)

var errStranger = errors.New("it showed no valid token")

// greet takes a pong. Its token says which invocation it answers, and is good once, so neither a
// stranger nor a pong from an earlier invocation can count.
func (p *Pool) greet(l *line, pong link.Header, token string) error {
	inv := p.tokens[token]
	if inv == nil || l.closed || l.invocation != nil ||
		l.replica != nil && (l.replica.boot != pong.ID || l.replica.node != inv.node) {
		return errStranger
	}
	delete(p.tokens, token)
	n := inv.node
	n.failures, n.lastFailure, n.troubledUntil = 0, nil, time.Time{}

	r := n.replica(pong.ID)
	if r.line != nil && r.line != l {
		p.cut(r.line)
	}
	r.invocation, r.line, r.hungUp = inv, l, false
	l.invocation, l.replica = inv, r
	inv.replica, inv.line, inv.heard, inv.overdue = r, l, time.Now(), false

	// Deletes go before anything else, so that the room the pool counts on is really there.
	first := link.Ping
	if r.needsReset {
		first = link.Reset
	}
	l.send(&call{header: link.Header{Kind: first}, target: r, node: n})
	for _, key := range r.deletes {
		l.send(deleteCall(key))
	}
	r.deletes = nil

	if pong.Flags&link.Cold != 0 {
		p.coldStarted(inv)
	} else if len(r.holdings) > 0 {
		n.doubts = 0
	}
	p.touch(n)
	return nil
}

// replica returns the replica with this boot id, which is new if the id is.
func (n *node) replica(boot uint64) *replica {
	if i := slices.IndexFunc(n.replicas, func(r *replica) bool { return r.boot == boot }); i >= 0 {
		return n.replicas[i]
	}
	r := &replica{node: n, boot: boot, holdings: map[*shard]*holding{}, needsReset: true}
	n.replicas = append(n.replicas, r)
	return r
}

// coldStarted draws the lesson of a new environment: the platform had no idle one, so the replicas
// that were idle are gone. But one that has only just responded is not idle yet:
//
//  1. replica A responds, and its Invoke returns;
//  2. the pool invokes again, and as A has not yet asked for its next event, B is started;
//  3. A asks, and is frozen with all its shards.
//
// Such a replica is looked for again: soon the first time, and then when it must have settled.
func (p *Pool) coldStarted(inv *invocation) {
	n := inv.node
	if slices.ContainsFunc(n.invocations, func(other *invocation) bool { return other.replica == nil }) {
		return // that one may be running on any of them
	}
	doubt := false
	for _, r := range slices.Clone(n.replicas) {
		if r.invocation != nil {
			continue
		}
		idleFor := min(inv.started.Sub(r.idleSince), inv.started.Sub(n.unaccounted))
		if idleFor >= p.pace.settle || r.hungUp {
			p.reclaim(r)
		} else if len(r.holdings) > 0 || len(r.deletes) > 0 {
			doubt = true
			p.visit(r, inv.purpose)
		}
	}
	switch {
	case !doubt:
		n.doubts = 0
	case n.doubts == 0:
		n.doubts, n.notBefore = 1, time.Now().Add(p.pace.settle/10)
	default:
		n.notBefore = time.Now().Add(p.pace.settle)
	}
}
