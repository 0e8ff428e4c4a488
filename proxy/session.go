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

// Work that makes little output counts as some, so that it too ends a turn.
const (
	requestEffort = 128
	sliceEffort   = 16 << 10 // of a slice of a task, or of a command that takes every lock
)

// A get line must be kept whole until it is answered. All connections together
// may keep longLineBudget beyond longLine each.
const longLine, longLineBudget = 1 << 20, 32 << 20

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
	claimed     int  // bytes of longLineBudget
	onLoop      bool // its writes never wait
	state       state
	delayed     bool // the input that it has was already held up for a shared hit
	*batch           // nil while it is idle

	// Other goroutines use the rest.
	counters
	active atomic.Int64 // the cache's uptime at its last progress
	busy   atomic.Bool  // its goroutine is sending or working, and not waiting for input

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

// run executes requests until the input runs out or the output must be sent. It
// also returns on starting a task or a transfer, so that a loop can leave that to a goroutine.
func (c *session) run() {
	if c.batch == nil {
		c.batch = batches.Get().(*batch)
	}
	c.clearOutput()
	defer c.survivePanic()
	for c.task != nil && !c.mustSend() {
		if c.effort += sliceEffort; !c.task() {
			c.task = nil
		}
		c.stir()
		runtime.Gosched() // lets a request that waits for the slice's lock have it
	}
	requests := uint64(0)
	defer func() { c.requests.Add(requests) }()
	for c.state == needsRun && !c.mustBlock() && !c.mustSend() {
		n := c.decoder.Decode(c.in.unread, &c.req)
		if n == 0 {
			c.state = needsInput
			c.claimLongLine()
			return
		}
		if c.effort += requestEffort; c.req.Op != mcproto.Stats { // watching a proxy must not look like its traffic
			requests++
		}
		c.in.unread = c.in.unread[n:]
		c.lookAhead()
		if c.execute(); c.req.Fatal {
			c.state = needsRefusal
		}
	}
}

// claimLongLine counts the incomplete line that the session has, or refuses it.
func (c *session) claimLongLine() {
	excess := 0
	if c.decoder.Need() == 0 {
		excess = max(len(c.in.unread)-longLine, 0)
	}
	if more := excess - c.claimed; more != 0 {
		if c.claimed = excess; c.server.longLines.Add(int64(more)) > longLineBudget && more > 0 {
			c.out, c.state = append(c.out, "SERVER_ERROR out of memory reading request\r\n"...), needsRefusal
		}
	}
}

func (c *session) mustSend() bool { return len(c.out)+c.effort >= sendAt || c.loan.Active() }

// survivePanic ends the connection and not the server. The output may stop in
// the middle of a reply, so none of it is sent.
func (c *session) survivePanic() {
	if cause := recover(); cause != nil {
		c.server.panics.Add(1)
		c.server.options.Log.Error("closing a connection after a panic", "remote", c.remote, "panic", cause, "stack", string(debug.Stack()))
		c.loan.Return()
		c.out, c.held, c.task, c.state = c.out[:0], false, nil, needsClose
	}
}

func (c *session) dropInput() {
	c.in.release()
	c.server.longLines.Add(int64(-c.claimed))
	c.claimed = 0
}

// end is called once, after the connection has closed.
func (c *session) end() {
	c.dropInput()
	c.rest()
	if c.tenant != nil {
		c.tenant.remove(c)
		c.server.open.Add(-1)
	}
	c.server.sockets.Add(-1)
	c.server.options.Log.Debug("connection closed", "remote", c.remote)
}

func (c *session) idle() time.Duration {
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
	return first
}
