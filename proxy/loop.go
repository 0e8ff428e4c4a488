package proxy

import (
	"errors"
	"net"
	"os"
	"sync"

	"github.com/panjf2000/gnet/v2"
	"golang.org/x/sys/unix"
)

// One connection may read and send this much before the others on its loop get
// their turn. A value that one read brings in whole is stored straight from the
// loop's buffer, which spares it a copy. With twice the input, a part of a value and the
// next read no longer fit a short buffer, which cost 10 MiB on eight connections.
const turnInput, turnOutput = 128 << 10, 2 << 20

// loops drive sessions for as long as they need not wait.
//
// They are a gnet.Client, which is gnet's event loops without its listeners:
// with listeners of our own, each can come and go by itself.
type loops struct {
	gnet.BuiltinEventEngine
	server *Server
	client *gnet.Client

	mu      sync.Mutex // one enrolment at a time, so that each sees which loop has the fewest
	stopped bool       // an enrolment would now wait for ever
}

func startLoops(s *Server) (*loops, error) {
	l := &loops{server: s}
	var err error
	l.client, err = gnet.NewClient(l, gnet.WithNumEventLoop(s.options.Threads), gnet.WithReadBufferCap(turnInput), gnet.WithLogger(gnetLog{s.options.Log}))
	if err != nil {
		return nil, err
	}
	return l, l.client.Start()
}

func (l *loops) stop() error {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.stopped = true
	return l.client.Stop()
}

// canLoop reports whether a loop can drive a connection.
func canLoop(conn net.Conn) bool {
	switch conn := conn.(type) {
	case *net.UnixConn:
		return true
	case *net.TCPConn:
		// On closing, gnet would recycle the zone's string, which package net still uses.
		remote, ok := conn.RemoteAddr().(*net.TCPAddr)
		return ok && remote.Zone == ""
	}
	return false
}

// enroll gives a resting session to a loop, or ends it. It closes conn either way.
func (l *loops) enroll(conn net.Conn, c *session) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.stopped {
		conn.Close()
		c.end()
	} else if _, err := l.client.EnrollContext(conn, c); err != nil {
		if !errors.Is(err, net.ErrClosed) { // as when it was hung up on
			l.server.options.Log.Warn("dropping a connection", "remote", c.remote, "error", err)
		}
		c.end()
	}
}

// OnOpen takes over an enrolled session.
func (l *loops) OnOpen(conn gnet.Conn) ([]byte, gnet.Action) {
	if !conn.Context().(*session).attach(conn) {
		return nil, gnet.Close
	}
	return nil, gnet.None
}

// OnTraffic runs what a read brought in. It writes to the socket itself: gnet
// would buffer without limit, and drop that on a half-close.
func (l *loops) OnTraffic(conn gnet.Conn) gnet.Action {
	c := conn.Context().(*session)
	start := c.startTurn()
	action, mustBlock := takeTurn(conn, c)
	if c.endTurn(start); mustBlock {
		return l.release(conn, c)
	}
	return action
}

func takeTurn(conn gnet.Conn, c *session) (action gnet.Action, mustBlock bool) {
	data, _ := conn.Next(-1) // cannot fail, and never copies because we leave nothing behind
	c.onLoop = true
	c.in.borrow(data)
	c.received(len(data))
	for budget := turnOutput; ; {
		if c.run(); c.held || c.mustBlock() || c.state == needsRefusal {
			return gnet.None, true
		}
		if c.writeNow(conn.Fd()) != nil {
			return gnet.Close, false
		}
		if c.sent < len(c.out) {
			return gnet.None, true
		}
		switch budget -= c.sent + c.effort; {
		case c.state == needsClose:
			return gnet.Close, false
		case c.state == needsRun && budget <= 0:
			return gnet.None, true
		case c.state == needsInput:
			n := readValue(conn, c, budget)
			if budget -= n; n == 0 {
				c.rest()
				return gnet.None, false
			}
		}
	}
}

// readValue reads more of a long value straight into the session's buffer. That
// saves a copy, and keeps few values part read at any time. The loop's own next
// read reports any error.
func readValue(conn gnet.Conn, c *session, budget int) int {
	const long = 32 << 10
	if len(c.in.unread) < long || c.decoder.Need() == 0 || budget <= 0 {
		return 0
	}
	n, _ := unix.Read(conn.Fd(), c.in.spaceToward(c.decoder.Need()))
	if n > 0 {
		c.in.grew(n)
		c.received(n)
	}
	return max(n, 0)
}

// release hands a session to a goroutine, with a copy of its descriptor.
func (l *loops) release(conn gnet.Conn, c *session) gnet.Action {
	fd, err := conn.Dup()
	if err != nil {
		l.server.options.Log.Warn("dropping a connection", "remote", c.remote, "error", err)
		return gnet.Close
	}
	conn.SetContext(nil)
	c.in.keep()
	l.server.goroutines.Go(func() {
		file := os.NewFile(uintptr(fd), "connection")
		socket, err := net.FileConn(file)
		if file.Close(); err != nil {
			l.server.options.Log.Warn("dropping a connection", "remote", c.remote, "error", err)
			c.end()
			return
		}
		c.drive(socket, socket)
	})
	return gnet.Close
}

// OnClose ends the session, unless it was released.
func (l *loops) OnClose(conn gnet.Conn, _ error) gnet.Action {
	if c, ok := conn.Context().(*session); ok {
		c.end()
	}
	return gnet.None
}
