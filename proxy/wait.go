package proxy

import (
	"container/list"
	"net"
	"sync"
	"sync/atomic"
)

// waiting is what a request has left to a goroutine.
type waiting struct {
	// next runs once the output is sent, and an error closes the connection.
	next func(conn net.Conn) error
	// turnedAway is the list for what the request lacks, if that is why it has a next.
	turnedAway *waitList
}

// leaveLoop makes the session go on with a goroutine.
func (c *session) leaveLoop() { c.next = func(net.Conn) error { return nil } }

// retryLater is for a request that lacks something which the proxy's other sessions have.
// It will call again until that no longer ends here.
func (c *session) retryLater(w *waitList, again func()) {
	c.req.Detach()
	c.turnedAway = w
	c.next = func(net.Conn) error {
		return c.await(w, nil, func(bool) bool {
			c.waiting = waiting{}
			if again(); c.turnedAway != w {
				return true
			}
			c.waiting = waiting{}
			return false
		})
	}
}

// A waitList is the sessions of one proxy that wait for one resource. Only one of them tries
// for it at a time: the one that has waited longest.
type waitList struct {
	length atomic.Int64

	mu       sync.Mutex
	sessions list.List // of *session
	// Once clients have stalled, those that came with them are likely to as well, so
	// the newest goes first until the list is empty.
	newestFirst bool
}

func (w *waitList) empty() bool { return w.length.Load() == 0 }

func (w *waitList) first() *session {
	w.mu.Lock()
	defer w.mu.Unlock()
	place := w.sessions.Front()
	if w.newestFirst {
		place = w.sessions.Back()
	}
	if place == nil {
		w.newestFirst = false
		return nil
	}
	return place.Value.(*session)
}

// wake makes the first session try again.
func (w *waitList) wake() {
	if !w.empty() {
		w.first().wake()
	}
}

func (w *waitList) preferNewest() {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.newestFirst = w.sessions.Len() > 0
}

func (w *waitList) join(c *session) (leave func()) {
	w.mu.Lock()
	defer w.mu.Unlock()
	place := w.sessions.PushBack(c)
	w.length.Add(1)
	return func() {
		w.mu.Lock()
		w.sessions.Remove(place)
		w.length.Add(-1)
		w.mu.Unlock()
		w.first().wake()
	}
}

// wake does nothing to a nil session.
func (c *session) wake() {
	if c != nil {
		select {
		case c.woken <- struct{}{}:
		default:
		}
	}
}

// await waits in a list until try succeeds. While the session is first, it also
// competes with other proxies to put a token in slot, and tells try if it has.
func (c *session) await(w *waitList, slot chan<- struct{}, try func(hasSlot bool) bool) error {
	c.tenant.waits.Add(1)
	c.park()
	defer c.pauseStallClock()()
	defer w.join(c)()
	for hasSlot := false; ; {
		var offer chan<- struct{}
		if hasSlot || w.first() == c {
			if offer = slot; try(hasSlot) {
				return nil
			}
		}
		if c.isHungUp() {
			return net.ErrClosed
		}
		select {
		case <-c.woken:
		case offer <- struct{}{}:
			hasSlot = true
		case <-c.server.stopping.Done():
			return net.ErrClosed
		}
	}
}
