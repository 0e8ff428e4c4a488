package proxy

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"

	"github.com/potluck-cache/potluck/mcproto"
	"github.com/potluck-cache/potluck/sharing"
)

// put writes a value for the request's key to the tier.
func (c *session) put(value io.Reader, size int) (sharing.Large, error) {
	tier, t := c.server.options.Tier, c.tenant
	large := sharing.Large{Size: size, Footprint: tier.Footprint(size)}
	// Uploads take room before they are charged, so a proxy may have only a quota's worth.
	terms := t.terms.Load()
	if large.Footprint > terms.largeQuota {
		return large, errors.New("the proxy's large quota has just been lowered")
	}
	err := c.awaitTier(terms.largeUploads, large.Footprint)
	if err != nil {
		return large, fmt.Errorf("wait for the proxy's other uploads: %w", err)
	}
	defer terms.largeUploads.Release(large.Footprint)
	t.uploading.Add(large.Footprint)
	defer t.uploading.Add(-large.Footprint)
	unplaced := c.announce(value, size)
	defer unplaced.placed()
	if !c.makeRoom(size) {
		return large, errors.New("no room for the new value beside the one that it depends on")
	}
	return c.write(c.server.stopping, unplaced, size)
}

// write is put for a value that has its room.
func (c *session) write(ctx context.Context, value io.Reader, size int) (sharing.Large, error) {
	tier, t, key := c.server.options.Tier, c.tenant, bytes.Clone(c.req.Key)
	id, err := tier.Put(ctx, value, size, func(id uint64) { t.forget(key, id) })
	return sharing.Large{ID: id, Size: size, Footprint: tier.Footprint(size)}, err
}

// makeRoom chooses who gives way if the tier cannot hold a new value beside all the
// old ones, since the tier itself would evict anybody's. It reports false if only
// the value that the request depends on is left to give.
func (c *session) makeRoom(size int) bool {
	tier, req := c.server.options.Tier, &c.req
	for more := true; more && !c.takeBackLent(size); {
		more = c.evictOverdrawn()
	}
	if tier.HasRoom(size) {
		return true
	}
	needed := req.Mode != mcproto.Set || req.Has(mcproto.CompareCAS) || c.tenant.Options().NoEvict
	replaces := false
	_ = c.tenant.Do(req.Key, func(e *sharing.Entry) error { // the key is good, and nothing here fails
		if replaces = e.Found() && e.Info().LargeID != 0; replaces && !needed {
			e.Delete()
		}
		return nil
	})
	for more := true; more && !c.takeBackLent(size); {
		more = c.tenant.EvictLarge(req.Key)
	}
	return !replaces || !needed || tier.HasRoom(size)
}

// evictOverdrawn takes a value from another proxy whose uploads have put it over
// its quota, as their stores would soon. It reports whether there was one.
func (c *session) evictOverdrawn() bool {
	for _, t := range c.server.roster.Load().tenants {
		if uploading := t.uploading.Load(); uploading > 0 && t != c.tenant {
			if s := t.Stats().Large; s.Charged+uploading > s.Quota && t.EvictLarge(nil) {
				return true
			}
		}
	}
	return false
}

// forget removes a key whose value the tier has lost, unless it has another by now.
func (t *tenant) forget(key []byte, id uint64) {
	drop := func(e *sharing.Entry) error {
		if e.Found() && e.Info().LargeID == id {
			e.Delete()
		}
		return nil
	}
	if t.Do(key, drop) == nil {
		return
	}
	for _, px := range t.Neighbours() { // the writer was removed, but others may hold its value
		if px.Do(key, drop) == nil {
			return
		}
	}
}
