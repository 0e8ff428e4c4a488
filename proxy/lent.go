package proxy

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/potluck-cache/potluck/mcproto"
	"github.com/potluck-cache/potluck/sharing"
)

// With lending, a proxy may write and read large values that are too large for its quota, in room
// that the quotas leave idle. The cache cannot drop one that is on its way, so a proxy that needs
// the room ends the transfer.

var errRoomTakenBack = errors.New("the value is larger than the proxy's large quota, and the room that it borrowed was needed")

// A lentTransfer is such a value on its way.
type lentTransfer struct {
	tenant    *tenant
	key       []byte
	id        uint64 // 0 for an upload
	footprint int64
	interrupt func() // only under the lock of lentTransfers, and while it is one of them
	ended     chan struct{}
}

type lentTransfers struct {
	mu  sync.Mutex
	all map[*lentTransfer]bool
}

func (l *lentTransfers) list() []*lentTransfer {
	l.mu.Lock()
	defer l.mu.Unlock()
	return slices.Collect(maps.Keys(l.all))
}

func (l *lentTransfers) interrupt(t *lentTransfer) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.all[t] {
		t.interrupt()
	}
}

// transferLent runs a transfer that others may interrupt. If they have, it calls undo before they go on.
func (c *session) transferLent(client *stream, id uint64, size int, run func(context.Context), undo func()) {
	ctx, cancel := context.WithCancel(c.server.stopping)
	defer cancel()
	l, t := &c.server.lent, &lentTransfer{
		tenant: c.tenant, key: bytes.Clone(c.req.Key), id: id, footprint: c.server.options.Tier.Footprint(size), ended: make(chan struct{}),
		interrupt: func() {
			cancel()
			_ = client.conn.SetDeadline(time.Unix(1, 0)) // a connection that fails here is not waiting
		},
	}
	client.interrupted = ctx
	l.mu.Lock()
	l.all[t] = true
	l.mu.Unlock()
	defer close(t.ended)
	defer func() {
		l.mu.Lock()
		delete(l.all, t)
		l.mu.Unlock()
		if ctx.Err() != nil && c.server.stopping.Err() == nil {
			c.countStall("ending the transfer of a value that is larger than its proxy's large quota, since its room is needed")
			undo()
		}
	}()
	run(ctx)
}

// mayBorrowTier reports whether the request's value can go to the tier in lent room.
func (c *session) mayBorrowTier() bool {
	tier, req := c.server.options.Tier, &c.req
	return tier != nil && req.Size > 0 && req.Size <= tier.MaxValue() && req.Mode != mcproto.Append && req.Mode != mcproto.Prepend &&
		c.tenant.MayBorrowLarge(tier.Footprint(req.Size))
}

// receiveLent is receiveLarge for such a value. A proxy has one at a time.
func (c *session) receiveLent(client *stream, ending []byte) (err error) {
	terms, size := c.tenant.terms.Load(), c.req.Size
	if err := c.awaitTier(terms.largeUploads, terms.largeQuota); err != nil {
		client.left += len(ending)
		return fmt.Errorf("wait for the proxy's other uploads: %w", err)
	}
	defer terms.largeUploads.Release(terms.largeQuota)
	c.transferLent(client, 0, size, func(ctx context.Context) {
		err = c.receiveLarge(client, ending, func() (sharing.Large, error) {
			value := c.announce(client, size)
			defer value.placed()
			if !c.dropUnheld(size) {
				return sharing.Large{}, errRoomTakenBack
			}
			return c.write(ctx, value, size)
		})
	}, func() {
		if c.large.ID != 0 {
			c.server.options.Tier.Free(c.large.ID)
		}
		c.large, client.err, err = sharing.Large{}, nil, errRoomTakenBack
	})
	return err
}

// An announced value has yet to be given its room. Lending keeps the tier full, so without
// that two uploads would count on one gap, and the tier would evict anybody's value for the second.
type announced struct {
	io.Reader
	placed func()
}

// Read comes only once the tier has found the room.
func (a *announced) Read(p []byte) (int, error) {
	a.placed()
	return a.Reader.Read(p)
}

func (c *session) announce(value io.Reader, size int) *announced {
	unplaced, footprint := &c.server.unplaced, c.server.options.Tier.Footprint(size)
	unplaced.Add(footprint)
	return &announced{value, sync.OnceFunc(func() { unplaced.Add(-footprint) })}
}

// hasRoomBeside reports whether the tier has room for an announced value of a size, beside all
// the others and some more bytes. Footprints are more than sizes, so it errs on the safe side.
func (c *session) hasRoomBeside(size int, more int64) bool {
	tier := c.server.options.Tier
	return tier.HasRoom(size + int(c.server.unplaced.Load()-tier.Footprint(size)+more))
}

// dropUnheld makes room for an announced value from unheld ones alone, and reports whether there is enough.
func (c *session) dropUnheld(size int) bool {
	for !c.hasRoomBeside(size, 0) {
		if !c.server.options.Cache.DropUnheldLarge() {
			return false
		}
	}
	return true
}

// takeBackLent makes room for an announced value from all that has been lent, and reports whether it fits.
func (c *session) takeBackLent(size int) bool {
	lent := &c.server.lent
	if !c.dropUnheld(size) {
		for _, t := range lent.list() {
			if t.id == 0 && !c.dropUnheld(size) {
				lent.interrupt(t)
				<-t.ended
			}
		}
		c.dropUnheld(size) // one may have been stored meanwhile
	}
	// The tier counts a freed value's room as free, but must wait for its readers.
	var lingering int64
	gone := slices.DeleteFunc(lent.list(), func(t *lentTransfer) bool { return t.id == 0 || t.tenant.has(t.key, t.id) })
	for _, t := range gone {
		if lingering += t.footprint; !c.hasRoomBeside(size, lingering) {
			lent.interrupt(t)
		}
	}
	return c.server.options.Tier.HasRoom(size)
}

func (t *tenant) has(key []byte, id uint64) (found bool) {
	_ = t.Do(key, func(e *sharing.Entry) error { // a removed proxy has nothing
		found = e.Found() && e.Info().LargeID == id
		return nil
	})
	return found
}
