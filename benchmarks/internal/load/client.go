// Package load sends gets and sets to a server in memcached's text protocol,
// and checks every byte of every reply.
//
// It must cost less than the server that it loads, so it drives all its
// connections from the calling thread, allocates nothing for a request, and keeps
// no table that grows with the keys. It does not know which server it talks to, or
// what that one spends.
package load

import (
	"context"
	"errors"
	"fmt"
	"runtime"
	"time"

	"golang.org/x/sys/unix"
)

var (
	// ErrStalled reports a server that neither reads nor replies.
	ErrStalled = errors.New("the server stalled")
	// ErrBehind reports an open loop whose rate is out of reach.
	ErrBehind = errors.New("the requests fell behind their schedule")
)

// Client is a set of connections to one server. It is not safe for concurrent
// use, and after a failed run it can only be closed.
type Client struct {
	// StallTimeout is how long a run waits for the server to move a byte, and how
	// far an open loop may fall behind. Dial sets 10 seconds.
	StallTimeout time.Duration

	addr   string
	conns  []*conn
	poller *poller
}

// Dial opens connections to addr, which is "host:port" or "unix:path".
func Dial(ctx context.Context, addr string, connections int) (*Client, error) {
	return DialSpread(ctx, []string{addr}, connections)
}

// DialSpread opens connections to each of a server's addresses in turn.
func DialSpread(ctx context.Context, addrs []string, connections int) (*Client, error) {
	if len(addrs) == 0 {
		return nil, errors.New("load: need an address")
	}
	addr := addrs[0]
	if connections < 1 {
		return nil, fmt.Errorf("load %s: %d connections: need at least 1", addr, connections)
	}
	poller, err := newPoller()
	if err != nil {
		return nil, fmt.Errorf("load %s: %w", addr, err)
	}
	c := &Client{StallTimeout: 10 * time.Second, addr: addr, poller: poller}
	for id := range connections {
		addr := addrs[id%len(addrs)]
		fd, err := dial(ctx, addr)
		if err == nil {
			c.conns = append(c.conns, &conn{id: id, fd: fd})
			err = poller.add(id, fd)
		}
		if err != nil {
			return nil, errors.Join(fmt.Errorf("load %s: connection %d: %w", addr, id, err), c.Close())
		}
	}
	return c, nil
}

// Close closes the connections.
func (c *Client) Close() error {
	if c.poller == nil {
		return nil
	}
	err := c.poller.close()
	for _, conn := range c.conns {
		err = errors.Join(err, unix.Close(conn.fd))
	}
	c.conns, c.poller = nil, nil
	return err
}

// Preload sets every key once, in order.
func (c *Client) Preload(ctx context.Context, k Keyspace) error {
	w := sweep(k)
	w.SetShare = 1
	_, err := c.Run(ctx, w)
	return err
}

// ReadAll gets every key once, in order.
func (c *Client) ReadAll(ctx context.Context, k Keyspace) (Result, error) {
	return c.Run(ctx, sweep(k))
}

// sweep visits each key once, in batches as deep as the size of the values allows.
func sweep(k Keyspace) Workload {
	const batchBytes, maxDepth = 2 << 20, 128
	depth := int(batchBytes / (k.MeanValueSize() + maxLine))
	return Workload{Keyspace: k, Depth: min(max(depth, 1), maxDepth), InOrder: true, Requests: k.Keys}
}

// Run sends w, and returns once every request has its reply. It stops at the
// first wrong reply (ErrWrongReply), stall (ErrStalled) or lost connection, on
// falling too far behind w.Rate (ErrBehind), and soon after ctx ends.
func (c *Client) Run(ctx context.Context, w Workload) (Result, error) {
	l, err := newLoop(c, w)
	if err != nil {
		return Result{}, err
	}

	runtime.LockOSThread() // The CPU clock is the thread's.
	defer runtime.UnlockOSThread()
	var before, after unix.Timespec
	err = errors.Join(
		unix.ClockGettime(unix.CLOCK_THREAD_CPUTIME_ID, &before),
		l.run(ctx),
		unix.ClockGettime(unix.CLOCK_THREAD_CPUTIME_ID, &after),
	)
	l.result.Elapsed, l.result.CPU = l.now(), time.Duration(after.Nano()-before.Nano())
	if err != nil {
		return l.result, fmt.Errorf("load %s, after %d replies: %w", c.addr, l.result.Requests(), err)
	}
	return l.result, nil
}
