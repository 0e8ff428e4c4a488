package proxy

import (
	"sync"

	"golang.org/x/sys/unix"

	"github.com/potluck-cache/potluck/mcproto"
	"github.com/potluck-cache/potluck/sharing"
)

// A batch is the working memory of a session that has requests in hand.
type batch struct {
	req    mcproto.Request
	out    []byte
	sent   int  // bytes of out
	held   bool // out from heldAt on must wait for the shared-hit delay
	heldAt int
	effort int // work beyond the usual, counted as bytes of output
	// A task is a long command. Each call does a slice, and reports whether there is more.
	task    func() bool
	scratch []byte // for building a value from the old one

	largeState

	// The pieces of a value on loan belong at lentAt in out. The first is a placeholder.
	loan    sharing.Loan
	lentAt  int
	pieces  [][]byte
	vectors []unix.Iovec

	prefetched int // requests after this one whose objects are on their way
	pipeline   sharing.Pipeline
	upcoming   [sharing.PipelineKeys][]byte
	peek       mcproto.Request

	long  buffer // what out lies in while it holds a long value
	short []byte // what out lies in otherwise
}

var batches = sync.Pool{New: func() any { return new(batch) }}

func (b *batch) clearOutput() {
	b.out, b.sent, b.held, b.effort, b.prefetched = b.out[:0], 0, false, 0, 0
}

// mustBlock reports whether the request in hand needs a goroutine.
func (b *batch) mustBlock() bool { return b.task != nil || b.transfer != nil }

// lookAhead tells the cache the keys of this request and those that follow it. Decoding
// them twice costs far less than waiting for memory one request at a time.
func (c *session) lookAhead() {
	if c.prefetched--; c.prefetched >= 0 || len(c.in.unread) == 0 || c.tenant == nil {
		return
	}
	if c.prefetched = sharing.PipelineKeys - 1; c.tenant.WantsExpect() {
		c.pipeline.Expect(c.tenant.Proxy, c.decoder.Upcoming(append(c.upcoming[:0], c.req.Key), c.in.unread, &c.peek))
	}
}

// reserve makes room in the output for a value and the lines around it.
func (c *session) reserve(size int) {
	if size += len(c.out) + 1024; size <= max(cap(c.out), longBuffer) {
		return
	}
	old := c.long
	if old.bytes == nil {
		c.short = c.out
	}
	c.long = c.server.buffers.get(size)
	c.out = append(c.long.bytes[:0], c.out...)
	c.server.buffers.put(&old)
}

// holdReply makes the next reply, and those after it, wait for the shared-hit
// delay. Requests that arrived together wait together, as their fetches would.
func (c *session) holdReply() {
	if c.tenant.policy().SharedHitDelay > 0 && !c.delayed {
		c.held, c.heldAt, c.delayed = true, len(c.out), true
	}
}

// wrote notes that n more bytes of the output were sent.
func (c *session) wrote(n int) {
	c.sent += n
	c.bytesOut.Add(uint64(n))
}

// rest gives back the memory that a session does not need while it waits for input.
func (c *session) rest() {
	c.in.keep()
	b := c.batch
	if b == nil {
		return
	}
	if b.opened != nil || b.transfer != nil || b.upload.ID != 0 {
		c.endTransfers()
	}
	c.batch = nil
	if b.long.bytes != nil {
		b.out = b.short
		c.server.buffers.put(&b.long)
	}
	if b.req, b.task = (mcproto.Request{}), nil; cap(b.scratch) > mapSize {
		b.scratch = nil
	}
	batches.Put(b)
}
