package proxy

import (
	"net"
	"runtime/debug"
	"sync"
	"sync/atomic"

	"github.com/potluck-cache/potluck/mcproto"
)

// sendAt is how much output makes a session stop for it to be sent. So a client
// that does not read ties up this much and one value.
const sendAt = 128 << 10

// A session is one connection's state. It does no I/O. One driver at a time
// gives it input, calls run, and sends its output.
type session struct {
	server  *Server
	tenant  *tenant
	remote  net.Addr
	decoder mcproto.Decoder
	in      input
	state   state
	delayed bool // the input that it has was already held up for a shared hit
	*batch       // nil while it is idle

	bytesIn, bytesOut atomic.Uint64
}

// A state says what a session needs once its output is sent.
type state uint8

const (
	needsInput state = iota
	needsRun
	needsClose
)

// A batch is the working memory of a session that has requests in hand.
type batch struct {
	req     mcproto.Request
	out     []byte
	sent    int  // bytes of out
	held    bool // out from heldAt on must wait for the shared-hit delay
	heldAt  int
	scratch []byte // for building a value from the old one

	long  buffer // what out lies in while it holds a long value
	short []byte // what out lies in otherwise
}

var batches = sync.Pool{New: func() any { return new(batch) }}

// received notes n new bytes of input.
func (c *session) received(n int) {
	c.bytesIn.Add(uint64(n))
	c.state, c.delayed = needsRun, false
}

// run executes requests until the input runs out or the output must be sent.
func (c *session) run() {
	if c.batch == nil {
		c.batch = batches.Get().(*batch)
	}
	c.out, c.sent, c.held = c.out[:0], 0, false
	defer c.survivePanic()
	for c.state == needsRun && len(c.out) < sendAt {
		n := c.decoder.Decode(c.in.unread, &c.req)
		if n == 0 {
			c.state = needsInput
			return
		}
		c.in.unread = c.in.unread[n:]
		if c.execute(); c.req.Fatal {
			c.state = needsClose
		}
	}
}

// survivePanic ends the connection and not the server. The output may stop in
// the middle of a reply, so none of it is sent.
func (c *session) survivePanic() {
	if cause := recover(); cause != nil {
		c.server.panics.Add(1)
		c.server.options.Log.Error("closing a connection after a panic", "remote", c.remote, "panic", cause, "stack", string(debug.Stack()))
		c.out, c.held, c.state = c.out[:0], false, needsClose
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
	if c.tenant.policy.SharedHitDelay > 0 && !c.delayed {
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
	if c.batch = nil; b == nil {
		return
	}
	if b.long.bytes != nil {
		b.out = b.short
		c.server.buffers.put(&b.long)
	}
	if b.req = (mcproto.Request{}); cap(b.scratch) > mapSize {
		b.scratch = nil
	}
	batches.Put(b)
}

// end is called once, after the connection has closed.
func (c *session) end() {
	c.in.release()
	c.rest()
	c.tenant.remove(c)
	c.server.open.Add(-1)
	c.server.options.Log.Debug("connection closed", "remote", c.remote)
}
