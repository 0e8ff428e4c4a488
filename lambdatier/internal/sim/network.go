package sim

import (
	"context"
	"net"
	"sync"
	"sync/atomic"
	"time"
)

type listener struct {
	conns  chan net.Conn
	closed chan struct{}
	close  func()
}

func newListener() *listener {
	closed := make(chan struct{})
	return &listener{conns: make(chan net.Conn), closed: closed, close: sync.OnceFunc(func() { close(closed) })}
}

func (l *listener) Accept() (net.Conn, error) {
	select {
	case conn := <-l.conns:
		return conn, nil
	case <-l.closed:
		return nil, net.ErrClosed
	}
}

func (l *listener) Close() error {
	l.close()
	return nil
}

func (l *listener) Addr() net.Addr { return &net.UnixAddr{Net: "sim", Name: "pool"} }

func (p *Platform) dial(ctx context.Context, e *environment) (net.Conn, error) {
	if err := e.ctx.Err(); err != nil {
		return nil, err
	}
	near, far := net.Pipe()
	select {
	case p.listener.conns <- far:
	case <-p.listener.closed:
		return nil, net.ErrClosed
	case <-ctx.Done():
		return nil, ctx.Err()
	}
	c := &conn{Conn: near, platform: p, environment: e}
	p.mu.Lock()
	defer p.mu.Unlock()
	e.conn = c
	return c, nil
}

// A conn is a node's end of a connection, where the network's faults are modelled.
type conn struct {
	net.Conn
	platform    *Platform
	environment *environment

	dropped, closed atomic.Bool
	in, out         time.Time // until when each direction is taken
}

func (c *conn) Read(b []byte) (int, error) {
	for !c.closed.Load() {
		n, err := c.Conn.Read(b)
		c.carry(&c.in, n)
		if err != nil || !c.dropped.Load() {
			return n, err
		}
	}
	return 0, net.ErrClosed
}

func (c *conn) Write(b []byte) (int, error) {
	c.carry(&c.out, len(b))
	if c.dropped.Load() {
		return len(b), nil
	}
	return c.Conn.Write(b)
}

// carry waits for as long as n bytes take. A link may catch up by a little, as sleeps overshoot.
func (c *conn) carry(taken *time.Time, n int) {
	const catchUp = 2 * time.Millisecond
	c.platform.waitOutStall(c.environment)
	if bandwidth := c.platform.options.Bandwidth; bandwidth > 0 {
		if earliest := time.Now().Add(-catchUp); taken.Before(earliest) {
			*taken = earliest
		}
		*taken = taken.Add(time.Duration(n) * time.Second / time.Duration(bandwidth))
		c.environment.sleep(time.Until(*taken))
	}
}

// Close of a dropped connection stops its reader and tells the peer nothing.
func (c *conn) Close() error {
	c.closed.Store(true)
	if c.dropped.Load() {
		return c.SetDeadline(time.Unix(1, 0))
	}
	return c.Conn.Close()
}
