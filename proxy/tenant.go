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
	policy    Policy
	namespace *namespace
	uploads   *semaphore.Weighted // the footprints of large values on their way to the tier
	uploading atomic.Int64        // their sum
	transfers *semaphore.Weighted
	flushes   atomic.Uint64

	mu       sync.Mutex
	sessions map[*session]struct{}
	past     Traffic // Open is 0, and the bytes are those of closed connections
}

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

func (t *tenant) add(c *session) bool {
	t.mu.Lock()
	defer t.mu.Unlock()
	if limit := t.policy.MaxConnections; limit > 0 && len(t.sessions) >= limit {
		return false
	}
	t.sessions[c] = struct{}{}
	t.past.Total++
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
	t.past.add(Traffic{BytesIn: c.bytesIn.Load(), BytesOut: c.bytesOut.Load()})
}

// traffic sums the connections, which count for themselves so that no two
// cores write to one counter.
func (t *tenant) traffic() Traffic {
	t.mu.Lock()
	defer t.mu.Unlock()
	sum := t.past
	for c := range t.sessions {
		sum.add(Traffic{Open: 1, BytesIn: c.bytesIn.Load(), BytesOut: c.bytesOut.Load()})
	}
	return sum
}
