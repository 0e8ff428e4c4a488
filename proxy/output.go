package proxy

import (
	"errors"

	"github.com/potluck-cache/potluck/sharing"
)

// sendAt is how much output makes a session stop for it to be sent, if its proxy has the
// buffers for that. If not, it stops at leastOutput.
const sendAt, leastOutput = 128 << 10, 2 << 10

// A value is sent straight from the cache if copying it would cost more than the
// system call that it then needs to itself.
const minPinned = 32 << 10

// An output is the replies that a session has yet to send.
type output struct {
	out    []byte
	sent   int  // bytes of out
	roomy  bool // it may grow to sendAt
	held   bool // out from heldAt on must wait for the shared-hit delay
	heldAt int
	pin    sharing.Pin // the rest of a value, which belongs at pinAt in out
	pinAt  int
}

func (b *batch) clearOutput() {
	b.out, b.sent, b.roomy, b.held, b.effort = b.out[:0], 0, false, false, 0
}

func (o *output) unsent() int { return len(o.out) - o.sent + o.pin.Len() }

func (c *session) mustSend() bool {
	return len(c.out)+c.effort >= sendAt || c.pin.Active() || len(c.out) >= leastOutput && !c.hasRoom()
}

// hasRoom reports whether the session may use large buffers until its output is sent.
func (c *session) hasRoom() bool {
	if !c.roomy {
		// A loop has one turn at a time, so it need not pay before it must wait.
		c.roomy = c.onLoop && c.mayGrant(turnBuffers) || !c.onLoop && c.grant(c.reserved+turnBuffers)
	}
	return c.roomy
}

// holdReply makes the next reply, and those after it, wait for the shared-hit
// delay. Requests that arrived together wait together, as their fetches would.
func (c *session) holdReply() {
	if c.tenant.policy().SharedHitDelay > 0 && !c.delayed {
		c.held, c.heldAt, c.delayed = true, len(c.out), true
	}
}

// wrote notes that n more bytes of out were sent.
func (c *session) wrote(n int) {
	c.sent += n
	c.bytesOut.Add(uint64(n))
}

// writeNow offers a socket the next part of the output, without waiting. It reports whether
// the socket is full.
func (c *session) writeNow(fd int) (full bool, err error) {
	if c.pin.Active() {
		return c.writePinned(fd)
	}
	n, err := writeSocket(fd, c.out[c.sent:])
	c.wrote(n)
	return c.sent < len(c.out), err
}

func (c *session) writePinned(fd int) (full bool, err error) {
	revoked := c.pin.Send(func(runs [][]byte) int {
		runs = c.paced(runs)
		head, size, tail := c.out[c.sent:c.pinAt], totalLength(runs), c.out[c.pinAt:]
		if size < c.pin.Len() {
			tail = nil
		}
		var n int
		n, err = writeVectors(fd, head, runs, tail)
		full = n < len(head)+size+len(tail)
		pinned := min(max(n-len(head), 0), size)
		c.wrote(n - pinned)
		c.bytesOut.Add(uint64(pinned))
		return pinned
	})
	return full, errors.Join(err, c.afterPinRead(revoked))
}

// afterPinRead lets go of the output's value once it has all been read.
func (c *session) afterPinRead(err error) error {
	if errors.Is(err, sharing.ErrRevoked) {
		c.countStall("closing a connection: the value that it was reading is gone, and its quota cannot pay to keep it")
	} else if c.pin.Len() == 0 {
		c.release(&c.pin)
	}
	return err
}

func totalLength(runs [][]byte) (n int) {
	for _, run := range runs {
		n += len(run)
	}
	return n
}
