package proxy

import (
	"bytes"
	"io"
	"net"

	"github.com/potluck-cache/potluck/internal/yield"
	"github.com/potluck-cache/potluck/mcproto"
	"github.com/potluck-cache/potluck/sharing"
)

// longestQuickJoin is the longest result of an append or a prepend that is made under the
// key's lock. A longer one is copied beside other requests, and stored if the old value
// is still there.
const longestQuickJoin = 1 << 20

// join stores the result of an append or a prepend, which keeps the old flags and life.
func (c *session) join(e *sharing.Entry, item *sharing.Item, size int) error {
	info := e.Info()
	if size > longestQuickJoin {
		c.req.Detach()
		c.next = c.joinLong
		return nil
	}
	appendAdded := func(dst []byte) []byte {
		if c.upload.Active() {
			return e.AppendUpload(dst, &c.upload)
		}
		return append(dst, c.req.Value...)
	}
	if value := c.scratch(size); c.req.Mode == mcproto.Append {
		item.Value = appendAdded(e.AppendValue(value))
	} else {
		item.Value = e.AppendValue(appendAdded(value))
	}
	c.effort += size
	item.Upload, item.Flags, item.TTL, item.Marks = nil, info.Flags, info.TTL, 0
	return c.commit(e, item, size)
}

// joinLong runs one join of each proxy at a time, so that they seldom have to start again.
func (c *session) joinLong(net.Conn) error {
	if err := c.acquire(c.tenant.joining); err != nil {
		return err
	}
	defer func() { <-c.tenant.joining }()
	defer c.release(&c.source)
	var old sharing.Info
	var start []byte
	var pinned bool
	// pinOld runs the store afresh, and pins the old value if it is still a long join.
	pinOld := func(e *sharing.Entry) error {
		err := c.store(e)
		if pinned = c.next != nil && c.turnedAway == nil; pinned {
			c.next, old, start = nil, e.Info(), e.AppendInline(start[:0])
			if pinned = e.Pin(&c.source); !pinned {
				c.retryLater(&c.tenant.pins, func() {})
			}
		}
		return err
	}
	for {
		c.release(&c.source)
		try := func(bool) bool {
			c.waiting = waiting{}
			c.onKey(pinOld)
			return c.turnedAway == nil
		}
		if !try(false) {
			if err := c.await(&c.tenant.pins, nil, try); err != nil {
				return err
			}
		}
		if !pinned || c.storeJoined(&old, start) {
			return nil
		}
	}
}

// storeJoined reports false if the old value changed while it was being copied.
func (c *session) storeJoined(old *sharing.Info, start []byte) (done bool) {
	req, joined := &c.req, sharing.Upload{Urgent: true}
	defer c.tenant.wakeTransit()
	defer joined.Release()
	item, size := sharing.Item{Upload: &joined, Flags: old.Flags, CAS: req.NewCAS}, old.Size+len(req.Value)+req.Size
	err := c.tenant.BeginUpload(&joined, req.Key, size, &item)
	if err == nil {
		err = c.copyInSteps(&joined, c.inOrder(io.MultiReader(bytes.NewReader(start), &c.source), c.added()))
	}
	c.onKey(func(e *sharing.Entry) error {
		if !e.Found() {
			return nil
		}
		now := e.Info()
		if done = now.CAS == old.CAS && now.Flags == old.Flags && now.LargeID == 0 && e.Pinned(&c.source) && bytes.Equal(e.AppendInline(c.scratch(len(start))), start); !done {
			return nil
		}
		if err != nil {
			return err
		}
		item.TTL = now.TTL
		return c.commit(e, &item, size)
	})
	return done || c.state > needsRun
}

// added returns the value that an append or a prepend brought, unless that is in the tier.
func (c *session) added() io.Reader {
	if !c.upload.Active() {
		return bytes.NewReader(c.req.Value)
	}
	c.upload.Rewind()
	return &c.upload
}

func (c *session) inOrder(old, added io.Reader) io.Reader {
	if c.req.Mode == mcproto.Prepend {
		return io.MultiReader(added, old)
	}
	return io.MultiReader(old, added)
}

func (c *session) copyInSteps(dst io.Writer, src io.Reader) error {
	const step = 64 << 10
	var steps yield.Steps
	defer c.dropScratch()
	for buffer := c.scratch(step)[:step]; ; steps.Done() {
		n, err := src.Read(buffer)
		if err == io.EOF { //nolint:errorlint // a Reader returns it as it is
			return nil
		}
		if err == nil {
			_, err = dst.Write(buffer[:n])
		}
		if err != nil {
			return err
		}
	}
}
