package proxy

import (
	"context"
	"errors"
	"net"
	"os"
	"time"
)

// A session that left its loop goes back after this many reads that a loop could
// have served, or this long without one. The round trip costs about a hundred
// requests, so a client that often needs a goroutine keeps it.
const (
	calmReads = 64
	calmTime  = time.Second
)

// drive serves a session with blocking I/O, until it ends or a loop can have it.
func (c *session) drive(conn net.Conn) {
	stopWatching := context.AfterFunc(c.server.stopping, func() { conn.Close() })
	alive := c.serveBlocking(conn)
	if stopWatching() && alive {
		c.rest()
		c.server.loops.enroll(conn, c)
		return
	}
	conn.Close()
	c.end()
}

// serveBlocking returns true when the session is fit for a loop, and false when it is over.
func (c *session) serveBlocking(conn net.Conn) bool {
	loopable := canLoop(conn)
	if loopable && c.batch == nil {
		return true // it is new
	}
	for calm := 0; ; {
		if c.batch != nil {
			if c.held || len(c.out) >= sendAt {
				calm = 0
			}
			if c.send(conn) != nil {
				return false
			}
		}
		switch c.state {
		case needsClose:
			return false
		case needsInput:
			if calm++; loopable && calm > calmReads {
				return true
			}
			if err := c.receive(conn, loopable); err != nil {
				return loopable && errors.Is(err, os.ErrDeadlineExceeded)
			}
		}
		c.run()
	}
}

func (c *session) receive(conn net.Conn, briefly bool) error {
	if c.rest(); briefly {
		if err := conn.SetReadDeadline(time.Now().Add(calmTime)); err != nil {
			return err
		}
	}
	n, err := conn.Read(c.in.spaceToward(c.decoder.Need()))
	if n == 0 {
		return err
	}
	c.in.grew(n)
	c.received(n)
	return nil
}

// send writes all the output, and waits before the part that is held.
func (c *session) send(conn net.Conn) error {
	if c.held {
		if err := c.sendUpTo(conn, c.heldAt); err != nil {
			return err
		}
		select {
		case <-c.server.options.After(c.tenant.policy.SharedHitDelay):
		case <-c.server.stopping.Done():
			return net.ErrClosed
		}
	}
	return c.sendUpTo(conn, len(c.out))
}

func (c *session) sendUpTo(conn net.Conn, end int) error {
	if c.sent == end {
		return nil
	}
	n, err := conn.Write(c.out[c.sent:end])
	c.wrote(n)
	return err
}
