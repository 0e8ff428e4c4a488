package proxy

import (
	"time"

	"github.com/panjf2000/gnet/v2"

	"github.com/potluck-cache/potluck/sharing"
)

// patience is how long a client may move no byte while it holds what others wait for.
// Then its request is refused, or if it is not reading, its connection is closed.
const patience = 5 * time.Second

// Holdings say what a session keeps while it waits.
const (
	holdsUpload = 1 << iota
	holdsPin
	holdsGrant
	holdsOverdraft
)

func (c *session) noteHoldings() {
	holds := flagIf(c.granted > 0, holdsGrant) | flagIf(c.overdrawn, holdsOverdraft)
	if c.batch != nil {
		holds |= flagIf(c.upload.Active(), holdsUpload) | flagIf(c.pin.Active(), holdsPin)
	}
	if holds != c.holds.Load() {
		c.holds.Store(holds)
	}
}

func flagIf(condition bool, flag uint32) uint32 {
	if condition {
		return flag
	}
	return 0
}

// pauseStallClock is for while the server keeps the client waiting, and not the other way round.
func (c *session) pauseStallClock() (resume func()) {
	c.delaying.Add(1)
	return func() {
		c.stir()
		c.delaying.Add(-1)
	}
}

// wanted returns the holdings of a proxy's sessions that others are waiting for.
func (s *Server) wanted(t *tenant) uint32 {
	return flagIf(!t.uploads.empty() || !t.pins.empty(), holdsUpload|holdsPin) |
		flagIf(!t.buffers.empty(), holdsGrant) | flagIf(s.budget.waiters.Load() > 0, holdsOverdraft)
}

// endStalls makes way for the sessions that wait. It runs once a second.
func (s *Server) endStalls(t *tenant) {
	wanted, stalled := s.wanted(t), false
	for _, c := range t.sessionsThat(func(c *session) bool { return c.holds.Load() != 0 }) {
		if c.watchQueue(); c.holds.Load()&wanted != 0 && c.idle() >= patience {
			stalled = true
			c.interrupt()
		}
	}
	for _, w := range [...]*waitList{&t.uploads, &t.pins, &t.buffers} {
		if stalled {
			w.preferNewest()
		}
		w.wake() // a quota may have grown, or a neighbour's grants have ended
	}
}

// watchQueue counts a change in what the kernel has yet to send as progress. A write
// waits until a third of that has gone, which takes a slow reader longer than patience.
func (c *session) watchQueue() {
	c.mu.Lock()
	defer c.mu.Unlock()
	queued := 0
	if raw := rawConn(c.socket); raw != nil && c.busy.Load() {
		_ = raw.Control(func(fd uintptr) { queued = unsentBytes(int(fd)) }) // a closed socket has none
	}
	if queued != c.queued && c.queued != 0 {
		c.stir()
	}
	c.queued = queued
}

// interrupt makes a stalled session give up what it holds.
func (c *session) interrupt() {
	if c.busy.Load() {
		if c.hangUp() {
			c.countStall("closing a connection that does not read its reply, since others need the memory")
		}
		return
	}
	c.interrupted.Store(true) // a goroutine that holds anything looks every second
	c.mu.Lock()
	defer c.mu.Unlock()
	if conn, ok := c.socket.(gnet.Conn); ok {
		_ = conn.Wake(nil) // fails only if the loop is stopping
	}
}

// giveWay is what an interrupted session does.
func (c *session) giveWay() {
	switch {
	case c.receiving && c.upload.Active():
		c.countStall("refusing a value that has stopped coming, or that the quota no longer fits, since others need the memory")
		c.refuseUpload(sharing.ErrNoMemory)
	case c.reserved > 0:
		c.countStall("closing a connection whose line has stopped coming, since others need the memory")
		c.out, c.state = append(c.out, "SERVER_ERROR out of memory reading request\r\n"...), needsRefusal
	}
}

func (c *session) countStall(message string) {
	c.tenant.stalls.Add(1)
	c.server.options.Log.Info(message, "proxy", c.tenant.Options().Name, "remote", c.remote)
}
