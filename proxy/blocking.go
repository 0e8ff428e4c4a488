package proxy

import (
	"context"
	"errors"
	"io"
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

// lingerTime is how long a refused client may go on sending. Closing with input
// unread would reset the connection, and could take the refusal with it.
const lingerTime = time.Second

// drive serves a session with blocking I/O, until it ends or a loop can have it.
// conn is socket, or TLS over it.
func (c *session) drive(socket, conn net.Conn) {
	stopWatching := context.AfterFunc(c.server.stopping, func() { socket.Close() })
	defer stopWatching()
	c.onLoop = false
	if c.attach(socket) && c.greet(conn) && c.serveBlocking(conn) && stopWatching() {
		c.rest()
		c.server.loops.enroll(conn, c)
		return
	}
	if c.state == needsRefusal {
		c.dropInput()
		linger(conn)
	}
	conn.Close()
	c.end()
}

// serveBlocking returns true when the session is fit for a loop, and false when it is over.
func (c *session) serveBlocking(conn net.Conn) bool {
	loopable, calm := canLoop(conn), 0
	if c.batch == nil || c.bytesOut.Load() == 0 {
		calm = calmReads // it is new
	}
	for alive := c.batch == nil || c.deliver(conn, &calm); alive && c.server.stopping.Err() == nil; {
		if c.state == needsInput {
			c.busy.Store(false)
			if calm++; loopable && (calm > calmReads || conn.SetReadDeadline(time.Now().Add(calmTime)) != nil) {
				return true
			}
			if err := c.receive(conn); err != nil {
				return loopable && errors.Is(err, os.ErrDeadlineExceeded)
			}
		}
		// A timed turn holds a thread, so it must not wait. The meter charges sends by their size.
		start := c.startTurn()
		c.run()
		c.endTurn(start)
		alive = c.deliver(conn, &calm)
	}
	return false
}

// deliver sends what a run made and carries out its transfers, and reports whether
// the session goes on. It zeroes calm if a loop could not have done as much.
func (c *session) deliver(conn net.Conn, calm *int) bool {
	if c.held || c.mustSend() || c.mustBlock() {
		*calm = 0
	}
	c.busy.Store(true)
	for c.send(conn) == nil && c.state <= needsRun {
		if c.transfer == nil {
			return true
		}
		if c.runTransfer(conn) != nil {
			break
		}
	}
	return false
}

func linger(conn net.Conn) {
	writer, ok := conn.(interface{ CloseWrite() error })
	if ok && conn.SetDeadline(time.Now().Add(lingerTime)) == nil && writer.CloseWrite() == nil {
		_, _ = io.Copy(io.Discard, conn) // ends at the deadline, if not before
	}
}

func (c *session) receive(conn net.Conn) error {
	c.rest()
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
		case <-c.server.options.After(c.tenant.policy().SharedHitDelay):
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
	c.calls.Add(1 + uint64(n)/bytesPerCall)
	c.stir()
	return err
}
