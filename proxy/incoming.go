package proxy

import (
	"errors"

	"github.com/potluck-cache/potluck/mcproto"
	"github.com/potluck-cache/potluck/sharing"
)

// longValue is the size from which a value that has not all come goes straight into the cache's memory.
const longValue = 8 << 10

// incoming is such a value.
type incoming struct {
	upload    sharing.Upload
	begun     bool // so it has had a claim, which a store may have ended
	receiving bool // it or its trailer is still to come
	trailer   string
}

// startReceiving takes over the value of the Incomplete store that was just decoded.
func (c *session) startReceiving() {
	c.trailer, c.receiving = c.decoder.TakeValue(&c.req), true
	if c.sendsLong = c.req.Size >= minDirect; c.tenant.uploads.empty() {
		c.beginUpload()
	} else {
		c.retryLater(&c.tenant.uploads, c.beginUpload)
	}
}

func (c *session) beginUpload() {
	req := &c.req
	switch err := c.tenant.BeginUpload(&c.upload, req.Key, req.Size, &sharing.Item{Flags: req.Flags, CAS: req.NewCAS}); {
	case errors.Is(err, sharing.ErrBusy):
		c.retryLater(&c.tenant.uploads, c.beginUpload)
	case err != nil:
		c.refuseUpload(err)
	default:
		c.begun = true
	}
}

// receiveValue moves input into the upload, and runs the store once that is complete. If it
// leaves the session in need of more of the value, the upload has room for some.
func (c *session) receiveValue() {
	for u := &c.upload; u.Len() > 0; {
		if c.onLoop && !u.TryGrow() {
			c.leaveLoop()
			return
		}
		if err := u.Grow(); err != nil {
			c.refuseUpload(err)
			return
		}
		if len(c.in.unread) == 0 {
			c.state = needsInput
			return
		}
		c.in.unread = c.in.unread[u.Fill(c.in.unread):]
	}
	if len(c.in.unread) < len(c.trailer) {
		c.state = needsInput
		return
	}
	good := string(c.in.unread[:len(c.trailer)]) == c.trailer
	if c.in.unread, c.receiving = c.in.unread[len(c.trailer):], false; good {
		c.onKey(c.store)
	} else {
		c.reply(mcproto.BadTrailer)
	}
	if c.next == nil && c.transfer == nil {
		c.endRequest()
	}
}

// refuseUpload answers the store now, and skips what is still to come of it.
func (c *session) refuseUpload(err error) {
	left := c.req.Size
	if c.upload.Active() {
		left = c.upload.Len()
	}
	c.decoder.Discard(left + len(c.trailer))
	c.endUpload()
	c.conclude(err)
}

func (c *session) endUpload() {
	if c.receiving = false; c.begun {
		c.begun = false
		c.upload.Release()
		c.tenant.wakeTransit()
	}
}

// release ends one of the session's pins.
func (c *session) release(pin *sharing.Pin) {
	if pin.Active() {
		pin.Release()
		c.tenant.wakeTransit()
	}
}

// readsDirectly reports whether the next input can go straight into the upload.
func (c *session) readsDirectly() bool {
	return c.batch != nil && c.receiving && c.upload.Len() > 0 && len(c.in.unread) == 0
}

// readValue reads what a socket has now of the value, and a little of what follows it. It
// returns how much, and how much it had room for.
func (c *session) readValue(fd int) (n, room int, err error) {
	c.upload.Receive(func(runs [][]byte) int {
		runs = c.paced(runs)
		size := totalLength(runs)
		var after []byte
		if size == c.upload.Len() {
			next := firstRead
			if c.onLoop && !c.sendsLong && c.hasRoom() {
				next = fullRead
			}
			after = c.in.space(next)[:next]
		}
		n, err = readVectors(fd, runs, after)
		c.in.grew(max(n-size, 0))
		room = size + len(after)
		return min(n, size)
	})
	return n, room, err
}
