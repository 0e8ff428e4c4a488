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
