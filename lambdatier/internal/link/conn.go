package link

import (
	"bytes"
	"crypto/tls"
	"errors"
	"io"
	"net"
	"os"
	"sync"
	"time"
)

// Conn carries frames over TLS. One goroutine may read while another writes; Close is always safe.
type Conn struct {
	raw *batcher
	tls *tls.Conn

	in, out [headerSize]byte
	peeked  int // bytes of in that Await has read
}

// Await reports whether a frame begins to arrive before the deadline. The link outlives a false.
func (c *Conn) Await(deadline time.Time) (bool, error) {
	if c.peeked > 0 {
		return true, nil
	}
	err := c.raw.SetReadDeadline(deadline)
	if err == nil {
		c.peeked, err = io.ReadAtLeast(c.tls, c.in[:], 1)
	}
	if errors.Is(err, os.ErrDeadlineExceeded) {
		return false, nil
	}
	return err == nil, err
}

// ReadHeader reads the next frame's header. Its payload must be read before the next header.
func (c *Conn) ReadHeader() (Header, error) {
	_, err := io.ReadFull(c.tls, c.in[c.peeked:])
	c.peeked = 0
	if err != nil {
		return Header{}, err
	}
	return decodeHeader(&c.in)
}

// ReadPayload fills payload.
func (c *Conn) ReadPayload(payload []byte) error {
	_, err := io.ReadFull(c.tls, payload)
	return err
}

// Queue encrypts a frame for the next Flush, and never blocks. It sets the header's length.
func (c *Conn) Queue(h Header, payload []byte) error {
	h.Length = len(payload)
	h.encode(&c.out)
	c.raw.hold()
	if _, err := c.tls.Write(c.out[:]); err != nil {
		return err
	}
	_, err := c.tls.Write(payload)
	return err
}

// Flush sends the queued frames.
func (c *Conn) Flush() error { return c.raw.flush() }

// Send is Queue and Flush.
func (c *Conn) Send(h Header, payload []byte) error {
	if err := c.Queue(h, payload); err != nil {
		return err
	}
	return c.Flush()
}

// SetDeadline bounds reads and writes. The link does not outlive it.
func (c *Conn) SetDeadline(t time.Time) error { return c.raw.SetDeadline(t) }

// Close closes the connection without TLS's farewell, which a frozen peer would never read.
func (c *Conn) Close() error { return c.raw.Close() }

// A batcher gathers TLS records, of which a block makes five, into one write. It borrows its buffer,
// so that an idle link has none.
type batcher struct {
	net.Conn

	mu    sync.Mutex // a TLS read may write an alert
	batch *bytes.Buffer
}

var batches = sync.Pool{New: func() any { return new(bytes.Buffer) }}

func (b *batcher) hold() {
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.batch == nil {
		b.batch = batches.Get().(*bytes.Buffer)
	}
}

func (b *batcher) Write(p []byte) (int, error) {
	b.mu.Lock()
	if b.batch != nil {
		defer b.mu.Unlock()
		return b.batch.Write(p)
	}
	b.mu.Unlock()
	return b.Conn.Write(p)
}

func (b *batcher) flush() error {
	b.mu.Lock()
	batch := b.batch
	b.batch = nil
	b.mu.Unlock()
	if batch == nil {
		return nil
	}
	_, err := b.Conn.Write(batch.Bytes())
	batch.Reset()
	batches.Put(batch)
	return err
}
