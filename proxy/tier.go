package proxy

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"time"

	"github.com/potluck-cache/potluck/mcproto"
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
	// Report gives the lines of "stats lambda".
	Report(stat func(name, value string))
}

// stallTime ends a transfer whose client moves no byte, since it holds memory that
// all transfers share.
const stallTime = time.Minute

// A transfer is the part of a request that waits for the tier. It runs on the
// session's goroutine, and an error closes the connection.
type transfer func(conn net.Conn) error

// largeState is what a request has in the tier.
type largeState struct {
	transfer transfer
	opened   io.ReadCloser // the value that it reads
	upload   sharing.Large // the value that the client sent, until the cache has it
	joins    int           // attempts at an append or a prepend
}

func (c *session) startTransfer(t transfer) {
	c.req.Detach()
	c.transfer = t
}

// runTransfer leaves its reply in the output. It may start another transfer.
func (c *session) runTransfer(conn net.Conn) (err error) {
	c.clearOutput()
	defer c.survivePanic()
	run := c.transfer
	c.transfer = nil
	if err = run(conn); c.transfer == nil {
		c.endTransfers()
	}
	if err != nil {
		c.server.options.Log.Info("closing a connection in the middle of a large value", "remote", c.remote, "error", err)
	}
	return errors.Join(err, conn.SetDeadline(time.Time{}))
}

func (c *session) closeOpened() {
	if c.opened != nil {
		c.opened.Close()
		c.opened = nil
	}
}

// endTransfers lets go of all that the request has in the tier.
func (c *session) endTransfers() {
	if c.closeOpened(); c.upload.ID != 0 {
		c.server.options.Tier.Free(c.upload.ID)
	}
	c.largeState = largeState{}
}

func (c *session) open(id uint64) io.ReadCloser {
	return c.server.options.Tier.Open(c.server.stopping, id)
}

// put writes a value for the request's key to the tier.
func (c *session) put(value io.Reader, size int) (sharing.Large, error) {
	tier, t, key := c.server.options.Tier, c.tenant, bytes.Clone(c.req.Key)
	large := sharing.Large{Size: size, Footprint: tier.Footprint(size)}
	// Uploads take room before they are charged, so a proxy may have only a quota's worth.
	waiting, cancel := context.WithTimeout(c.server.stopping, stallTime)
	defer cancel()
	err := t.uploads.Acquire(waiting, large.Footprint)
	if err != nil {
		return large, fmt.Errorf("wait for the proxy's other uploads: %w", err)
	}
	defer t.uploads.Release(large.Footprint)
	c.makeRoom(size)
	large.ID, err = tier.Put(c.server.stopping, value, size, func(id uint64) { t.forget(key, id) })
	return large, err
}

// makeRoom has the writer give way if the tier cannot hold a new value beside all
// the old ones, since the tier itself would evict anybody's. The first to go is
// the value that a set is about to replace.
func (c *session) makeRoom(size int) {
	tier, req := c.server.options.Tier, &c.req
	if req.Mode == mcproto.Set && !req.Has(mcproto.CompareCAS) && !c.tenant.Options().NoEvict && !tier.HasRoom(size) {
		_ = c.tenant.Do(req.Key, func(e *sharing.Entry) error { // the key is good, and nothing here fails
			if e.Found() && e.Info().LargeID != 0 {
				e.Delete()
			}
			return nil
		})
	}
	for more := true; more && !tier.HasRoom(size); {
		more = c.tenant.EvictLarge()
	}
}

// forget removes a key whose value the tier has lost, unless it has another by now.
func (t *tenant) forget(key []byte, id uint64) {
	_ = t.Do(key, func(e *sharing.Entry) error { // the key is good, and nothing here fails
		if e.Found() && e.Info().LargeID == id {
			e.Delete()
		}
		return nil
	})
}

// A stream is a session's connection during a transfer.
type stream struct {
	*session
	conn net.Conn
	left int   // bytes that may still be read
	err  error // of the connection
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
		n, s.err = s.conn.Read(p)
		s.received(n)
	}
	if s.left -= n; s.left == 0 {
		s.err = nil // an end right after the value is for the next read to find
	}
	return n, s.err
}

func (s *stream) Write(p []byte) (n int, err error) {
	if s.err = s.conn.SetWriteDeadline(time.Now().Add(stallTime)); s.err == nil {
		n, s.err = s.conn.Write(p)
		s.bytesOut.Add(uint64(n))
		s.stir()
	}
	return n, s.err
}
