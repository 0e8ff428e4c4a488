package proxy

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"net"

	"github.com/potluck-cache/potluck/mcproto"
	"github.com/potluck-cache/potluck/sharing"
)

// Commands on large values take effect as others do, at one moment under the
// key's lock. A get opens the value then, and sends it afterwards. A store has
// uploaded it before.

// maxJoins is how often an append starts again because the value changed under it.
const maxJoins = 32

// fitsTier reports whether the session's proxy can store a value of this size as large.
func (c *session) fitsTier(size int) bool {
	tier := c.server.options.Tier
	return tier != nil && size > 0 && size <= tier.MaxValue() && tier.Footprint(size) <= c.tenant.terms.Load().largeQuota
}

// startDownload sends the large value of a hit.
func (c *session) startDownload(id uint64, reply mcproto.Reply) {
	c.opened = c.open(id)
	c.startTransfer(func(conn net.Conn) (err error) {
		client := &stream{session: c, conn: conn}
		if !c.server.options.Cache.Lends() || c.fitsTier(reply.Size) {
			return c.download(client, id, &reply)
		}
		c.transferLent(client, id, reply.Size, func(context.Context) { err = c.download(client, id, &reply) }, func() {})
		return err
	})
}

func (c *session) download(client *stream, id uint64, reply *mcproto.Reply) error {
	// Only a value that has begun to arrive is framed as a hit.
	first := make([]byte, min(reply.Size, 4<<10))
	if _, err := io.ReadFull(c.opened, first); err != nil {
		c.retryOrFail(id, err)
		return nil
	}
	if _, err := client.Write(append(c.req.AppendHit(nil, reply), first...)); err != nil {
		return err
	}
	n, err := io.Copy(client, c.opened)
	if errors.Is(err, fs.ErrNotExist) && client.err == nil {
		c.tenant.forget(c.req.Key, id)
	}
	if err == nil && int(n)+len(first) != reply.Size {
		err = fmt.Errorf("the tier gave %d bytes of %d", int(n)+len(first), reply.Size)
	}
	c.out = c.req.AppendHitEnd(c.out)
	return err
}

// retryOrFail ends a request that could not read a value. If that is lost, the
// request runs again without it.
func (c *session) retryOrFail(id uint64, err error) {
	if c.closeOpened(); errors.Is(err, fs.ErrNotExist) {
		c.tenant.forget(c.req.Key, id)
		c.execute()
		return
	}
	c.server.options.Log.Warn("the tier failed", "error", err)
	c.decoder.Abandon(&c.req)
	c.fail(mcproto.Unavailable)
}

// startUpload reads a store's value into the tier, and then runs the store again.
func (c *session) startUpload() {
	trailer := c.decoder.TakeValue(&c.req)
	lent := !c.fitsTier(c.req.Size)
	c.startTransfer(func(conn net.Conn) error {
		client, ending := &stream{session: c, conn: conn, left: c.req.Size}, make([]byte, len(trailer))
		var err error
		if lent {
			err = c.receiveLent(client, ending)
		} else {
			err = c.receiveLarge(client, ending, func() (sharing.Large, error) { return c.put(client, c.req.Size) })
		}
		switch {
		case client.err != nil:
			c.fail(mcproto.Unavailable)
			return client.err
		case err != nil:
			c.server.options.Log.Warn("the tier failed", "error", err)
			c.decoder.Discard(client.left)
			c.fail(mcproto.Unavailable)
		case string(ending) != trailer:
			c.fail(mcproto.BadTrailer)
		default:
			c.onKey(c.store)
		}
		return nil
	})
}

// receiveLarge lets put read the client's value, and then reads what follows it into ending.
func (c *session) receiveLarge(client *stream, ending []byte, put func() (sharing.Large, error)) (err error) {
	c.large, err = put()
	if client.left += len(ending); err == nil {
		_, _ = io.ReadFull(client, ending) // client.err has the error
	}
	return err
}

// startJoin makes the large result of an append or a prepend. Values in the tier
// never change, so it writes a new one, and stores that if the old is still there.
func (c *session) startJoin(e *sharing.Entry, size int) {
	old := e.Info()
	switch {
	case old.LargeID != 0:
		c.opened = c.open(old.LargeID)
	case e.Pin(&c.source):
		c.opened = io.NopCloser(io.MultiReader(bytes.NewReader(e.AppendInline(nil)), &c.source))
	default:
		c.retryLater(&c.tenant.pins, func() { c.onKey(c.store) })
		return
	}
	c.startTransfer(func(net.Conn) error {
		req := &c.req
		added := io.NopCloser(c.added())
		if c.large.ID != 0 {
			added = c.open(c.large.ID)
		}
		defer added.Close()
		joined, err := c.put(c.inOrder(c.opened, added), size)
		if c.closeOpened(); errors.Is(err, fs.ErrNotExist) && c.joins < maxJoins {
			c.joins++
			c.tenant.forget(req.Key, old.LargeID)
			c.onKey(c.store)
			return nil
		} else if err != nil {
			c.server.options.Log.Warn("the tier failed", "error", err)
			c.fail(mcproto.Unavailable)
			return nil
		}
		c.onKey(func(e *sharing.Entry) error { return c.finishJoin(e, &old, &joined) })
		if joined.ID != 0 {
			c.server.options.Tier.Free(joined.ID)
		}
		return nil
	})
}

// finishJoin stores the joined value and clears its ID, or else starts again.
func (c *session) finishJoin(e *sharing.Entry, old *sharing.Info, joined *sharing.Large) error {
	var now sharing.Info
	if e.Found() {
		now = e.Info()
	}
	if now.CAS != old.CAS || now.Size != old.Size || now.LargeID != old.LargeID {
		if c.joins++; c.joins < maxJoins {
			return c.store(e)
		}
		c.reply(mcproto.Unavailable)
		return nil
	}
	err := c.commit(e, &sharing.Item{Large: *joined, Flags: now.Flags, TTL: now.TTL, CAS: c.req.NewCAS}, joined.Size)
	if err == nil {
		joined.ID = 0
	}
	return err
}
