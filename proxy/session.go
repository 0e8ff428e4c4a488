package proxy

import (
	"io"
	"net"
	"runtime/debug"
	"sync"
	"sync/atomic"
	"time"

	"github.com/potluck-cache/potluck/mcproto"
)

// Work that makes little output counts as some, so that it too ends a turn.
const (
	requestEffort = 128
	sliceEffort   = 16 << 10 // of a slice of a task, or of a command that takes every lock
)

// longestOnLoop is the longest line that a loop decodes.
const longestOnLoop = fullRead

// A session is one connection's state. It does no I/O. One driver at a time
// gives it input, calls run, and sends its output.
type session struct {
	server   *Server
	door     *door
	entrance *entrance // the door's, when it came in
	id       uint64
	remote   net.Addr

	tenant      *tenant // nil until it has authenticated
	failedAuths int
	certified   bool // it showed a valid certificate
	decoder     mcproto.Decoder
	in          input
	stopwatch   stopwatch
	onLoop      bool // its writes never wait
	state       state
	delayed     bool // the input that it has was already held up for a shared hit
	sendsLong   bool // its last long value was of minDirect or more
	*batch           // nil while it is idle

	granted        int // of the budget for buffers
	reserved       int // what its long line or its dump is about to need of that
	overdrawn      bool
	unbilled       int // work
	billedAt       time.Duration
	billedRequests uint64

	// Other goroutines use the rest.
	counters
	active      atomic.Int64  // the cache's uptime at its last progress
	busy        atomic.Bool   // its goroutine is sending or working, and not waiting for input
	delaying    atomic.Int32  // the server keeps it waiting, so it is not idle
	holds       atomic.Uint32 // when it last waited
	interrupted atomic.Bool
	woken       chan struct{}
	seated      bool // under the server's seating

	mu     sync.Mutex
	socket io.Closer // the present driver's
	hungUp bool
	queued int // in the kernel, at the last look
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
	c.calls.Add(1)
	c.state, c.delayed = needsRun, false
	c.stir()
}

// stir notes that the connection is not idle.
func (c *session) stir() {
	if now := int64(c.server.options.Cache.Uptime()); now != c.active.Load() {
		c.active.Store(now)
	}
}

// run starts a new output, and executes requests until the input runs out or the output must
// be sent. It also returns at a request that must block, so that a loop can leave that to a goroutine.
func (c *session) run() {
	c.begin()
	c.runOn()
}

func (c *session) begin() {
	if c.batch == nil {
		c.batch = batches.Get().(*batch)
	}
	c.clearOutput()
}

// runOn is run with the output that there is.
func (c *session) runOn() {
	defer c.survivePanic()
	if c.interrupted.Load() {
		c.interrupted.Store(false)
		c.giveWay()
	}
	if c.onLoop && len(c.in.unread) > longestOnLoop {
		c.leaveLoop()
	}
	requests := uint64(0)
	c.prefetched, c.yieldAt = 0, c.effort+len(c.out)+yieldEvery
	defer func() { c.requests.Add(requests) }()
	for c.state == needsRun && !c.mustBlock() && !c.mustSend() {
		if c.receiving {
			c.receiveValue()
			continue
		}
		n := c.decoder.Decode(c.in.unread, &c.req)
		if n == 0 {
			c.state = needsInput
			c.reserveInput()
			return
		}
		if c.effort += requestEffort + n/4; c.req.Op != mcproto.Stats { // watching a proxy must not look like its traffic
			requests++
		}
		c.in.unread, c.reserved = c.in.unread[n:], 0
		c.lookAhead()
		if c.execute(); c.req.Fatal {
			c.state = needsRefusal
		}
		c.pace()
	}
}

// survivePanic ends the connection and not the server. The output may stop in
// the middle of a reply, so none of it is sent.
func (c *session) survivePanic() {
	if cause := recover(); cause != nil {
		c.server.panics.Add(1)
		c.server.options.Log.Error("closing a connection after a panic", "remote", c.remote, "panic", cause, "stack", string(debug.Stack()))
		c.release(&c.pin)
		c.out, c.sent, c.held, c.waiting, c.state = c.out[:0], 0, false, waiting{}, needsClose
	}
}

// dropAll gives back all that a session has, once it will run no more.
func (c *session) dropAll() {
	c.in.release()
	if c.reserved = 0; c.batch != nil {
		c.dropBatch()
	}
	c.park()
}

// end is called once, after the connection has closed.
func (c *session) end() {
	c.dropAll()
	if c.tenant != nil {
		c.server.seating.Lock()
		c.server.unseat(c)
		c.server.seating.Unlock()
		c.tenant.remove(c)
	}
	c.server.sockets.Add(-1)
	c.server.options.Log.Debug("connection closed", "remote", c.remote)
}

func (c *session) idle() time.Duration {
	if c.delaying.Load() > 0 {
		return 0
	}
	return max(c.server.options.Cache.Uptime()-time.Duration(c.active.Load()), 0)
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
	c.wake()
	return first
}

func (c *session) isHungUp() bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.hungUp
}
