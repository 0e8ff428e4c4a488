package proxy

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/potluck-cache/potluck/mcproto"
	"github.com/potluck-cache/potluck/sharing"
)

// With lending, a large value that is too large for its proxy's quota may go to the tier all the
// same, into room that the quotas leave idle. Until it is stored the cache cannot drop it, so a
// proxy that needs the room ends its upload.

var errRoomTakenBack = errors.New("the value is larger than the proxy's large quota, and the room that it borrowed was needed")

// A lentUpload is such a value on its way. A proxy has one at a time.
type lentUpload struct {
	mu        sync.Mutex
	interrupt func() // nil once the upload has ended
	ended     chan struct{}
}

// mayBorrowTier reports whether the request's value can go to the tier in lent room.
func (c *session) mayBorrowTier() bool {
	tier, req := c.server.options.Tier, &c.req
	return tier != nil && req.Size > 0 && req.Size <= tier.MaxValue() && req.Mode != mcproto.Append && req.Mode != mcproto.Prepend &&
		c.tenant.MayBorrowLarge(tier.Footprint(req.Size))
}

// receiveLent is receiveLarge for such a value.
func (c *session) receiveLent(client *stream, ending []byte) error {
	tier, t := c.server.options.Tier, c.tenant
	terms := t.terms.Load()
	if err := c.awaitTier(terms.largeUploads, terms.largeQuota); err != nil {
		client.left += len(ending)
		return fmt.Errorf("wait for the proxy's other uploads: %w", err)
	}
	defer terms.largeUploads.Release(terms.largeQuota)

	ctx, cancel := context.WithCancel(c.server.stopping)
	defer cancel()
	u := &lentUpload{ended: make(chan struct{}), interrupt: func() {
		cancel()
		_ = client.conn.SetReadDeadline(time.Unix(1, 0)) // a connection that fails here is not waiting
	}}
	client.interrupted = ctx
	t.lent.Store(u)
	defer close(u.ended)
	defer t.lent.CompareAndSwap(u, nil)

	err := c.receiveLarge(client, ending, func() (sharing.Large, error) {
		if !c.dropUnheld(c.req.Size) {
			return sharing.Large{}, errRoomTakenBack
		}
		return c.write(ctx, client, c.req.Size)
	})
	u.mu.Lock()
	defer u.mu.Unlock()
	if u.interrupt = nil; ctx.Err() == nil || c.server.stopping.Err() != nil {
		return err
	}
	if c.large.ID != 0 {
		tier.Free(c.large.ID)
	}
	c.large, client.err = sharing.Large{}, nil
	return errRoomTakenBack
}

// dropUnheld makes room in the tier from unheld values alone, and reports whether there is enough.
func (c *session) dropUnheld(size int) bool {
	options := &c.server.options
	for !options.Tier.HasRoom(size) {
		if !options.Cache.DropUnheldLarge() {
			return false
		}
	}
	return true
}

// takeBackLent ends one upload that is in lent room, and reports whether there was one.
func (c *session) takeBackLent() bool {
	for _, t := range c.server.roster.Load().tenants {
		if u := t.lent.Load(); u != nil {
			u.mu.Lock()
			if u.interrupt != nil {
				u.interrupt()
			}
			u.mu.Unlock()
			<-u.ended
			return true
		}
	}
	return false
}
