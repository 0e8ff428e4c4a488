package sharing

import (
	"slices"

	"github.com/potluck-cache/potluck/slab"
)

// A Pin keeps a long value readable after its request has ended, without a copy, for as
// long as the reader likes. It holds nobody up. If the object is overwritten or leaves,
// the old value counts against the proxy that pins it, until Release.
//
// The zero value is ready for [Entry.Pin], and can be used again after Release. It is
// not safe for concurrent use, and no method may be called within [Proxy.Do].
type Pin struct{ cursor }

// Pin opens pin on all of the value but what [Entry.AppendInline] gives. That is nothing
// for a short value, and the pin is then not Active. It reports false, and has done
// nothing, if the proxy has so much in transit that it must first release some.
func (e *Entry) Pin(pin *Pin) bool {
	p, px, value := e.p, e.proxy, e.object().chain()
	if value.first == slab.Nil {
		return true
	}
	c, bytes := p.pinnedAt(value.first), int64(value.pieces())*pieceData
	if c == nil || c.readerOf(px) < 0 {
		claimed, ok := px.claimForPin(bytes)
		if !ok {
			return false
		}
		if c == nil {
			c = p.newPinned(value.first, bytes)
		}
		c.readers = append(c.readers, reader{proxy: px, claimed: claimed})
	}
	c.readers[c.readerOf(px)].pins++
	pin.open(p, px, c, 0, int(value.size))
	return true
}

// Pinned reports whether the part of the value that Pin leaves to a pin is still the one in pin.
func (e *Entry) Pinned(pin *Pin) bool {
	first := e.object().chain().first
	return e.p.pinnedAt(first) == pin.chain && (first != slab.Nil) == pin.Active()
}

// AppendInline appends the start of the value to dst: all that a [Pin] leaves out, which
// is less than 8 KiB.
func (e *Entry) AppendInline(dst []byte) []byte {
	if o := e.object(); !o.isLarge() {
		return append(dst, o.inline()...)
	}
	return dst
}

// Send calls f with some of the next bytes, as slices of the cache's own memory, and
// moves on by as many as f returns. Page moves wait for f, so it must do no more than
// write or copy them without blocking. The only error is [ErrRevoked].
func (pin *Pin) Send(f func(runs [][]byte) int) error { return pin.copyUpTo(maxCopy, f) }

// Release ends the pin, if it is active.
func (pin *Pin) Release() {
	p, px, c := pin.p, pin.proxy, pin.chain
	if c == nil {
		return
	}
	pin.open(nil, nil, nil, 0, 0)
	p.lock()
	defer p.mu.Unlock()
	i := c.readerOf(px)
	r := &c.readers[i]
	if r.pins--; r.pins > 0 {
		return
	}
	if r.pays {
		px.dropTransit(c.bytes)
	}
	px.unclaimPin(c.bytes, r.claimed)
	if c.readers = slices.Delete(c.readers, i, i+1); len(c.readers) == 0 {
		p.unpin(c)
	}
}
