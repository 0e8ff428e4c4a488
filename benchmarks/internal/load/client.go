// Package load sends gets and sets to a server in memcached's text protocol,
// and checks every byte of every reply.
//
// It must cost less than the server that it loads, so it drives all its
// connections from the calling thread, with poll(2), and allocates nothing for
// a request. It does not know which server it talks to, or what that one spends.
package load

import (
	"errors"
	"fmt"
	"runtime"
	"time"

	"golang.org/x/sys/unix"
)

// ErrStalled reports a server that neither reads nor replies.
var ErrStalled = errors.New("the server stalled")

// Client is a set of connections to one server. It is not safe for concurrent
// use, and after a failed run it can only be closed.
type Client struct {
	// StallTimeout is how long a run waits for the server to move a byte. Dial sets 10 seconds.
	StallTimeout time.Duration

	addr  string
	conns []*conn
}

// Dial opens connections to addr, which is "host:port" or "unix:path".
func Dial(addr string, connections int) (*Client, error) {
	if connections < 1 {
		return nil, fmt.Errorf("load %s: %d connections: need at least 1", addr, connections)
	}
	c := &Client{StallTimeout: 10 * time.Second, addr: addr}
	for range connections {
		conn, err := dial(addr)
		if err != nil {
			return nil, errors.Join(fmt.Errorf("load %s: %w", addr, err), c.Close())
		}
		c.conns = append(c.conns, conn)
	}
	return c, nil
}

// Close closes the connections.
func (c *Client) Close() error {
	var err error
	for _, conn := range c.conns {
		err = errors.Join(err, unix.Close(conn.fd))
	}
	c.conns = nil
	return err
}

// Preload sets every key once, in order.
func (c *Client) Preload(k Keyspace) error {
	w := sweep(k)
	w.SetShare = 1
	_, err := c.Run(w)
	return err
}

// ReadAll gets every key once, in order.
func (c *Client) ReadAll(k Keyspace) (Result, error) { return c.Run(sweep(k)) }

// sweep visits each key once, in batches as deep as the size of the values allows.
func sweep(k Keyspace) Workload {
	const batchBytes, maxDepth = 2 << 20, 128
	depth := int(batchBytes / (k.MeanValueSize() + maxFraming))
	return Workload{Keyspace: k, Depth: min(max(depth, 1), maxDepth), InOrder: true, Requests: k.Keys}
}

// Run sends w, and returns once every request has its reply. It stops at the
// first wrong reply (ErrWrongReply), stall (ErrStalled) or lost connection.
func (c *Client) Run(w Workload) (Result, error) {
	result, err := c.run(w)
	if err != nil {
		return result, fmt.Errorf("load %s, after %d replies: %w", c.addr, result.Requests(), err)
	}
	return result, nil
}

func (c *Client) run(w Workload) (Result, error) {
	var result Result
	if err := w.validate(); err != nil {
		return result, err
	}
	if c.conns == nil {
		return result, errors.New("the client is closed")
	}
	for _, conn := range c.conns {
		conn.reserve(w.largest())
	}
	s := newSource(w)

	runtime.LockOSThread() // The CPU clock is the thread's.
	defer runtime.UnlockOSThread()
	var before, after unix.Timespec
	err := errors.Join(
		unix.ClockGettime(unix.CLOCK_THREAD_CPUTIME_ID, &before),
		c.drive(s, &result),
		unix.ClockGettime(unix.CLOCK_THREAD_CPUTIME_ID, &after),
	)
	result.Elapsed, result.CPU = time.Since(s.start), time.Duration(after.Nano()-before.Nano())
	return result, err
}

// drive keeps a batch in flight on each connection until the source runs dry.
func (c *Client) drive(s *source, counts *Result) error {
	polls := make([]unix.PollFd, len(c.conns))
	for {
		unanswered := 0
		for i, conn := range c.conns {
			if err := step(conn, &polls[i], s, counts); err != nil {
				return fmt.Errorf("connection %d: %w", i, err)
			}
			unanswered += conn.unanswered()
		}
		if unanswered == 0 {
			return nil
		}
		ready, err := c.wait(polls)
		if err != nil {
			return err
		}
		if !ready {
			return fmt.Errorf("%w for %s with %d requests unanswered", ErrStalled, c.StallTimeout, unanswered)
		}
	}
}

// step does the I/O that poll found possible, and says what to wait for next.
func step(c *conn, poll *unix.PollFd, s *source, counts *Result) error {
	if poll.Revents&^unix.POLLOUT != 0 { // A read also reports a hang-up or an error.
		if err := c.receive(counts); err != nil {
			return err
		}
	}
	writable := poll.Revents&unix.POLLOUT != 0
	if c.unanswered() == 0 {
		c.refill(s)
		writable = true
	}
	if writable && c.unsent() {
		if err := c.send(); err != nil {
			return err
		}
	}
	*poll = unix.PollFd{Fd: int32(c.fd), Events: unix.POLLIN}
	if c.unsent() {
		poll.Events |= unix.POLLOUT
	}
	return nil
}

// wait reports whether a connection became ready within StallTimeout.
func (c *Client) wait(polls []unix.PollFd) (bool, error) {
	deadline := time.Now().Add(c.StallTimeout)
	for {
		n, err := unix.Poll(polls, int(max(time.Until(deadline), 0).Milliseconds()))
		if err == nil {
			return n > 0, nil
		}
		if !errors.Is(err, unix.EINTR) {
			return false, fmt.Errorf("poll: %w", err)
		}
	}
}
