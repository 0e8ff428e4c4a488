package sharing

import (
	"slices"

	"github.com/potluck-cache/potluck/slab"
)

// A pinned is a chain of pieces that is being read or written outside the lock. It can
// outlive its object, and then counts against the proxies that have it open. Page moves
// go on as for any chain: they wait only for a copy that is under way.
type pinned struct {
	id    uint32 // its place in the partition's table, from 1
	first slab.Ref
	bytes int64 // of its pieces
	loose bool  // it is no object's: not yet, or not any more
	// Its memory was needed, and nobody who had it open had the quota to pay for it.
	revoked  bool
	readers  []reader
	uploader *Proxy // if it is an upload
	lent     bool   // that upload is in lent memory, and not in its transit
}

// A reader is one proxy's pins on a chain.
type reader struct {
	proxy   *Proxy
	pins    int
	claimed bool // the chain is in the proxy's claim, and not in its excess
	pays    bool // the chain is loose, and in the proxy's transit
}

// newPinned enters a chain in the table.
func (p *partition) newPinned(first slab.Ref, bytes int64) *pinned {
	c, ok := p.sparePinned.pop()
	if !ok {
		c = &pinned{id: uint32(len(p.pinned) + 1)}
		p.pinned = append(p.pinned, c)
	}
	*c = pinned{id: c.id, first: first, bytes: bytes, readers: c.readers[:0]}
	if first != slab.Nil {
		p.piece(first).pinned = c.id
	}
	return c
}

// unpin takes a chain out of the table, and frees it if it is loose.
func (p *partition) unpin(c *pinned) {
	if c.first != slab.Nil {
		if p.piece(c.first).pinned = 0; c.loose {
			p.freePieces(c.first)
		}
	}
	c.first, c.loose, c.uploader = slab.Nil, false, nil
	p.sparePinned.push(c)
}

// pinnedAt returns the chain that starts with a piece, or nil if that is not pinned.
func (p *partition) pinnedAt(first slab.Ref) *pinned {
	if first == slab.Nil || p.piece(first).pinned == 0 {
		return nil
	}
	return p.pinned[p.piece(first).pinned-1]
}

func (c *pinned) readerOf(px *Proxy) int {
	return slices.IndexFunc(c.readers, func(r reader) bool { return r.proxy == px })
}

// detachChain is for an object that is losing its value. It returns the pieces to be
// freed or reused, or Nil if readers keep them.
func (p *partition) detachChain(o *object) slab.Ref {
	first := o.chain().first
	c := p.pinnedAt(first)
	if c == nil {
		return first
	}
	c.loose, p.piece(first).prev = true, slab.Nil
	for i := range c.readers {
		r := &c.readers[i]
		r.pays = r.proxy.borrowTransit(c.bytes) || r.claimed && r.proxy.chargeTransit(c.bytes, true)
		if r.pays && r.proxy.used() > r.proxy.tolerated.Load() && !r.proxy.options.Load().NoEvict {
			p.cache.noteDebtor(r.proxy)
		}
	}
	return slab.Nil
}

// revoke frees a loose chain that nobody pays for, and reports whether there was one.
func (p *partition) revoke() bool {
	return p.revokeIf(func(c *pinned) bool { return !c.paidFor() }) > 0
}

// revokeIf frees the first loose chain that f picks, and returns its bytes, or 0.
func (p *partition) revokeIf(f func(*pinned) bool) int64 {
	p.lock()
	defer p.mu.Unlock()
	for _, c := range p.pinned {
		if !c.loose || c.first == slab.Nil || !f(c) {
			continue
		}
		p.awaitCopies()
		p.freePieces(c.first)
		if c.first, c.revoked = slab.Nil, true; c.uploader != nil {
			c.stopPaying()
		}
		for i := range c.readers {
			if r := &c.readers[i]; r.pays {
				r.pays = false
				r.proxy.dropTransit(c.bytes)
			}
		}
		return c.bytes
	}
	return 0
}

func (c *pinned) paidFor() bool {
	if c.uploader != nil {
		return c.lent || c.uploader.coversTransit()
	}
	return slices.ContainsFunc(c.readers, func(r reader) bool { return r.pays && r.proxy.coversTransit() })
}

// stopPaying is for an upload that has ended, or has been revoked.
func (c *pinned) stopPaying() {
	if c.lent {
		c.uploader.addArriving(-c.bytes)
	} else {
		c.uploader.dropTransit(c.bytes)
	}
}

// awaitCopies waits until no copy to or from pinned pieces is under way. None can begin
// while the partition's lock is held.
func (p *partition) awaitCopies() {
	p.copying.Lock()
	p.copying.Unlock() //nolint:staticcheck // getting the lock is all that it is for
}
