package proxy

import (
	"context"
	"errors"
	"io"
	"net"
	"time"

	"golang.org/x/sync/semaphore"

	"github.com/potluck-cache/potluck/sharing"
)

// A Tier keeps large values, which never change. Only Put and reading may wait;
// the other methods are called under the cache's locks.
type Tier interface {
	MaxValue() int
	// Footprint is what a value of this size counts against a large quota.
	Footprint(size int) int64
	// HasRoom reports whether Put would have to evict nothing.
	HasRoom(size int) bool
	// Put keeps size bytes, or fails and keeps nothing. It calls lost if it later
	// cannot keep them, while holding no lock.
	Put(ctx context.Context, value io.Reader, size int, lost func(id uint64)) (id uint64, err error)
	// Open holds a value until Close, even if it is freed. Reading fails with
	// [io/fs.ErrNotExist] if the value is lost.
	Open(ctx context.Context, id uint64) io.ReadCloser
	Free(id uint64)
	// Spent returns the dollars so far for moving values, and for keeping them.
	Spent() (serving, upkeep float64)
	// Report gives the lines of "stats lambda".
	Report(stat func(name, value string))
}

// stallTime ends a transfer whose client moves no byte, since it holds memory that
// all transfers share.
const stallTime = time.Minute

// maxTransfers is how many one of several proxies may have running, so that its
// slow clients cannot hold all of that memory.
const maxTransfers = 48

// A transfer is the part of a request that waits for the tier. It runs on the
// session's goroutine, and an error closes the connection.
type transfer func(conn net.Conn) error

// largeState is what a request has in the tier.
type largeState struct {
	transfer transfer
	opened   io.ReadCloser // the value that it reads
	large    sharing.Large // the value that the client sent, until the cache has it
	source   sharing.Pin   // the old value of an append or a prepend, if that is in the cache
	joins    int           // attempts at an append or a prepend
}

func (c *session) startTransfer(t transfer) {
	c.req.Detach()
	c.transfer = t
}

// runTransfer may start another transfer.
func (c *session) runTransfer(conn net.Conn) error {
	c.park()
	defer c.pauseStallClock()() // it has a limit of its own
	run := c.transfer
	c.transfer = nil
	if !c.alone() {
		if err := c.awaitTier(c.tenant.transfers, 1); err != nil {
			return err
		}
		defer c.tenant.transfers.Release(1)
	}
	err := run(conn)
	if err != nil {
		c.server.options.Log.Info("closing a connection in the middle of a large value", "remote", c.remote, "error", err)
	}
	return errors.Join(err, conn.SetDeadline(time.Time{}))
}

func (c *session) awaitTier(s *semaphore.Weighted, n int64) error {
	ctx, cancel := context.WithTimeout(c.server.stopping, stallTime)
	defer cancel()
	return s.Acquire(ctx, n)
}

func (c *session) closeOpened() {
	if c.release(&c.source); c.opened != nil {
		c.opened.Close()
		c.opened = nil
	}
}

// endTransfers lets go of all that the request has in the tier.
func (c *session) endTransfers() {
	if c.closeOpened(); c.large.ID != 0 {
		c.server.options.Tier.Free(c.large.ID)
	}
	c.transfer, c.large, c.joins = nil, sharing.Large{}, 0
}

func (c *session) open(id uint64) io.ReadCloser {
	return c.server.options.Tier.Open(c.server.stopping, id)
}

// A stream is a session's connection during a transfer.
type stream struct {
	*session
	conn net.Conn
	left int   // bytes that may still be read
	err  error // of the connection
	// interrupted, if given, ends reads and writes. Whoever cancels it then moves the deadlines to the past.
	interrupted context.Context
}

// Read takes the input that the session already has first.
func (s *stream) Read(p []byte) (n int, err error) {
	if p = p[:min(len(p), s.left)]; s.left == 0 {
		return 0, io.EOF
	}
	if len(s.in.unread) > 0 {
		n = copy(p, s.in.unread)
		s.in.unread = s.in.unread[n:]
	} else if s.err = s.conn.SetReadDeadline(time.Now().Add(stallTime)); s.err == nil {
		if s.interrupted != nil && s.interrupted.Err() != nil {
			return 0, s.interrupted.Err()
		}
		n, s.err = s.conn.Read(p)
		s.bytesIn.Add(uint64(n))
		s.largeBytes.Add(uint64(n))
		s.stir()
	}
	if s.left -= n; s.left == 0 {
		s.err = nil // an end right after the value is for the next read to find
	}
	return n, s.err
}

func (s *stream) Write(p []byte) (int, error) {
	n, err := s.WriteBuffers(net.Buffers{p})
	return int(n), err
}

// WriteBuffers is for a tier that has several blocks at once.
func (s *stream) WriteBuffers(buffers net.Buffers) (n int64, err error) {
	if s.err = s.conn.SetWriteDeadline(time.Now().Add(stallTime)); s.err == nil {
		if s.interrupted != nil && s.interrupted.Err() != nil {
			return 0, s.interrupted.Err()
		}
		n, s.err = buffers.WriteTo(s.conn)
		s.bytesOut.Add(uint64(n))
		s.largeBytes.Add(uint64(n))
		s.stir()
	}
	return n, s.err
}
