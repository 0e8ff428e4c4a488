package proxy

import (
	"net"
	"slices"
	"sync/atomic"
)

// A connection is sure of ownBuffers, which is enough for any work in small steps. To go
// faster, or to keep a long line, it needs a grant from the server's budget. A quarter of that
// is divided among the proxies. Of the rest, a proxy gets grants as long as it leaves as much
// free as it has itself. So one proxy can have half of the rest, and two a third each.
const (
	ownBuffers = 20 << 10
	// ownInput is the longest incomplete request that needs no grant.
	ownInput = longValue + 1<<10
	// turnBuffers is what a turn with large buffers can come to hold.
	turnBuffers = 320 << 10
)

// A budget is the memory for connections' buffers beyond their own.
type budget struct {
	common, part atomic.Int64 // what all compete for, and what each proxy is sure of
	granted      atomic.Int64
	// One session at a time may go beyond the budget, so that any line can end.
	overdraft chan struct{}
	waiters   atomic.Int64
}

func (b *budget) divide(memory int64, proxies int) {
	size := 6<<20 + memory/200
	b.common.Store(size / 4 * 3)
	b.part.Store(size / 4 / int64(proxies))
}

func (c *session) mayGrant(n int) bool {
	if c.overdrawn || n <= c.granted {
		return true
	}
	b, more := &c.server.budget, int64(n-c.granted)
	return c.tenant != nil && c.tenant.granted.Load()+more <= max(b.common.Load()-b.granted.Load()-more, b.part.Load())
}

// grant raises the session's grant to n, or reports false.
func (c *session) grant(n int) bool {
	if !c.mayGrant(n) {
		return false
	}
	c.setGrant(max(n, c.granted))
	return true
}

func (c *session) setGrant(n int) {
	if c.overdrawn || c.tenant == nil {
		n = 0
	}
	more := int64(n - c.granted)
	if more == 0 {
		return
	}
	c.granted = n
	c.server.budget.granted.Add(more)
	if c.tenant.granted.Add(more); more < 0 {
		c.tenant.buffers.wake()
	}
}

// awaitGrant waits until the session has a grant of n, or the overdraft.
func (c *session) awaitGrant(n int) error {
	if c.grant(n) {
		return nil
	}
	b := &c.server.budget
	b.waiters.Add(1)
	defer b.waiters.Add(-1)
	return c.await(&c.tenant.buffers, b.overdraft, func(overdraft bool) bool {
		if overdraft {
			c.setGrant(0)
			c.overdrawn = true
		}
		return c.grant(n)
	})
}

// reserveInput comes before a session waits for the rest of a request. A long line needs a
// grant, for the buffer that the next read may move it to.
func (c *session) reserveInput() {
	n := len(c.in.unread)
	if c.reserved = 0; n <= ownInput || c.tenant == nil {
		return
	}
	if c.reserved = c.in.sizeAfter(firstRead); !c.grant(c.reserved) {
		c.next = func(net.Conn) error { return c.awaitGrant(c.reserved) }
	}
}

// park comes before a session waits for anything. It pays for the buffers that it keeps, and
// cuts them to what they hold if it has no grant for more.
func (c *session) park() {
	beyond := c.buffered() - ownBuffers
	if beyond <= 0 && c.granted == 0 && !c.overdrawn && c.batch == nil && c.holds.Load() == 0 {
		return
	}
	if c.overdrawn && c.reserved == 0 && len(c.in.unread) <= ownInput && (c.batch == nil || c.unsent() <= ownBuffers) {
		c.overdrawn = false
		<-c.server.budget.overdraft
	}
	if beyond > 0 && !c.mayGrant(beyond) {
		c.shrink()
		beyond = c.buffered() - ownBuffers
	}
	if beyond > 0 || c.reserved <= c.granted {
		c.setGrant(max(beyond, min(c.reserved, c.granted), 0))
	}
	c.noteHoldings()
}

func (c *session) buffered() int {
	if c.batch == nil {
		return len(c.in.owned.bytes)
	}
	return len(c.in.owned.bytes) + cap(c.out) + len(c.spare.bytes)
}

func (c *session) shrink() {
	if c.reserved == 0 {
		c.in.shrink()
	}
	if c.batch != nil {
		c.out, c.pinAt, c.heldAt, c.sent = slices.Clone(c.out[c.sent:]), c.pinAt-c.sent, c.heldAt-c.sent, 0
	}
}
