package proxy

import (
	"io"
	"net"
	"runtime"
	"runtime/debug"
	"sync"
	"sync/atomic"
	"time"

	"github.com/potluck-cache/potluck/mcproto"
)

// sendAt is how much output makes a session stop for it to be sent. So a client
// that does not read ties up this much and one value.
const sendAt = 128 << 10

// sliceEffort is the effort of a slice of a task, or of a command that takes every lock.
const sliceEffort = 16 << 10

// A session is one connection's state. It does no I/O. One driver at a time
// gives it input, calls run, and sends its output.
type session struct {
	server *Server
	door   *door
	id     uint64
	remote net.Addr

	tenant      *tenant // nil until it has authenticated
	failedAuths int
	decoder     mcproto.Decoder
	in          input
	state       state
	delayed     bool // the input that it has was already held up for a shared hit
	*batch           // nil while it is idle

	// Other goroutines use the rest.
	bytesIn, bytesOut atomic.Uint64
	active            atomic.Int64 // the Unix time of its last input
	busy              atomic.Bool  // its goroutine is sending or working, and not waiting for input

	mu     sync.Mutex
	socket io.Closer // the present driver's
	hungUp bool
}

// A state says what a session needs once its output is sent. Those after
// needsRun are final.
type state uint8

const (
	needsInput state = iota
	needsRun
	needsClose
	needsRefusal // a close, with the client perhaps still sending
)

// received notes n new bytes of input.
func (c *session) received(n int) {
	c.bytesIn.Add(uint64(n))
	c.state, c.delayed = needsRun, false
	if now := c.server.options.Cache.Now().Unix(); now != c.active.Load() {
		c.active.Store(now)
	}
}

// run executes requests until the input runs out or the output must be sent. It
// also returns on starting a task, so that a loop can leave that to a goroutine.
func (c *session) run() {
	if c.batch == nil {
		c.batch = batches.Get().(*batch)
	}
	c.out, c.sent, c.held, c.effort = c.out[:0], 0, false, 0
	defer c.survivePanic()
	for c.task != nil && !c.mustSend() {
		if c.effort += sliceEffort; !c.task() {
			c.task = nil
		}
		runtime.Gosched() // lets a request that waits for the slice's lock have it
	}
	for c.state == needsRun && c.task == nil && !c.mustSend() {
		n := c.decoder.Decode(c.in.unread, &c.req)
		if n == 0 {
			c.state = needsInput
			return
		}
		c.in.unread = c.in.unread[n:]
		if c.execute(); c.req.Fatal {
			c.state = needsRefusal
		}
	}
}

func (c *session) mustSend() bool { return len(c.out)+c.effort >= sendAt }

// survivePanic ends the connection and not the server. The output may stop in
// the middle of a reply, so none of it is sent.
func (c *session) survivePanic() {
	if cause := recover(); cause != nil {
		c.server.panics.Add(1)
		c.server.options.Log.Error("closing a connection after a panic", "remote", c.remote, "panic", cause, "stack", string(debug.Stack()))
		c.out, c.held, c.task, c.state = c.out[:0], false, nil, needsClose
	}
}

// end is called once, after the connection has closed.
func (c *session) end() {
	c.in.release()
	c.rest()
	if c.tenant != nil {
		c.tenant.remove(c)
	}
	c.server.open.Add(-1)
	c.server.options.Log.Debug("connection closed", "remote", c.remote)
}

func (c *session) idle() time.Duration {
	return max(c.server.options.Cache.Now().Sub(time.Unix(c.active.Load(), 0)), 0)
}

// attach notes which socket a driver has, and reports false if the session was
// hung up on between drivers.
func (c *session) attach(socket io.Closer) bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.socket = socket
	return !c.hungUp
}

// hangUp closes the connection from any goroutine, and reports whether it was the first to.
func (c *session) hangUp() bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	first := !c.hungUp
	if c.hungUp = true; first && c.socket != nil {
		c.socket.Close()
	}
	return first
}
