package proxy

import (
	"maps"
	"slices"
	"sync"
	"sync/atomic"

	"golang.org/x/sync/semaphore"

	"github.com/potluck-cache/potluck/sharing"
)

// A tenant is a proxy as the server sees it: with a policy, and connections.
type tenant struct {
	*sharing.Proxy
	terms     atomic.Pointer[terms]
	namespace *namespace
	uploading atomic.Int64 // the footprints of large values on their way to the tier
	transfers *semaphore.Weighted
	flushes   atomic.Uint64

	mu       sync.Mutex
	sessions map[*session]struct{}
	total    uint64 // of sessions
	past     counts // of those that have ended
	usage    Usage
	metered  counts // how much of them usage covers
}

// terms are what Reconfigure can change about a tenant.
type terms struct {
	Policy
	largeQuota int64
	uploads    *semaphore.Weighted // keeps uploading within largeQuota
}

func newTenant(px *sharing.Proxy, ns *namespace) *tenant {
	return &tenant{Proxy: px, namespace: ns, transfers: semaphore.NewWeighted(maxTransfers), sessions: map[*session]struct{}{}}
}

func (t *tenant) configure(policy Policy) {
	next := &terms{Policy: policy, largeQuota: t.Options().LargeQuota}
	if old := t.terms.Load(); old != nil && old.largeQuota == next.largeQuota {
		next.uploads = old.uploads
	} else {
		next.uploads = semaphore.NewWeighted(next.largeQuota)
	}
	t.terms.Store(next)
}

func (t *tenant) policy() *Policy { return &t.terms.Load().Policy }

// Traffic describes a proxy's connections.
type Traffic struct {
	Open, Total       uint64
	BytesIn, BytesOut uint64
}

func (t *Traffic) add(other Traffic) {
	t.Open += other.Open
	t.Total += other.Total
	t.BytesIn += other.BytesIn
	t.BytesOut += other.BytesOut
}

// counters are a session's own, so that no two cores write to one.
type counters struct {
	bytesIn, bytesOut, largeBytes, calls, requests atomic.Uint64
	cpu                                            atomic.Uint64 // estimated nanoseconds in its turns
}

type counts struct{ bytesIn, bytesOut, largeBytes, calls, requests, cpu uint64 }

func (sum *counts) add(c *counters) {
	sum.bytesIn += c.bytesIn.Load()
	sum.bytesOut += c.bytesOut.Load()
	sum.largeBytes += c.largeBytes.Load()
	sum.calls += c.calls.Load()
	sum.requests += c.requests.Load()
	sum.cpu += c.cpu.Load()
}

func (t *tenant) add(c *session) bool {
	t.mu.Lock()
	defer t.mu.Unlock()
	if limit := t.policy().MaxConnections; limit > 0 && len(t.sessions) >= limit {
		return false
	}
	t.sessions[c] = struct{}{}
	t.total++
	return true
}

func (t *tenant) openSessions() []*session {
	t.mu.Lock()
	defer t.mu.Unlock()
	return slices.Collect(maps.Keys(t.sessions))
}

func (t *tenant) remove(c *session) {
	t.mu.Lock()
	defer t.mu.Unlock()
	delete(t.sessions, c)
	t.past.add(&c.counters)
}

// sum adds up the sessions, past and present. The caller holds mu.
func (t *tenant) sum() counts {
	sum := t.past
	for c := range t.sessions {
		sum.add(&c.counters)
	}
	return sum
}

func (t *tenant) traffic() Traffic {
	t.mu.Lock()
	defer t.mu.Unlock()
	sum := t.sum()
	return Traffic{Open: uint64(len(t.sessions)), Total: t.total, BytesIn: sum.bytesIn, BytesOut: sum.bytesOut}
}
