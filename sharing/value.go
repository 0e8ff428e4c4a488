package sharing

import (
	"iter"
	"slices"

	"github.com/potluck-cache/potluck/slab"
)

// appendValue copies out an object's value.
func (p *partition) appendValue(dst []byte, o *object) []byte {
	if o.marks&hasChain == 0 {
		return append(dst, o.inline()...)
	}
	if o.isLarge() {
		return dst
	}
	dst = append(slices.Grow(dst, o.length()), o.inline()...)
	for run := range p.runs(o.chain()) {
		dst = append(dst, run...)
	}
	return dst
}

// runs yields a chain's bytes, with pieces that are neighbours in memory as one.
func (p *partition) runs(c chain) iter.Seq[[]byte] {
	return func(yield func([]byte) bool) {
		for r, left := c.first, int(c.size); left > 0; {
			start, size := r, 0
			for ; r == start.Add(size) && size < left; r = p.piece(r).next {
				size += pieceData
			}
			if !yield(p.arena.Bytes(start, min(size, left))) {
				return
			}
			left -= size
		}
	}
}

// allocPieces returns n linked pieces, or none and false.
func (p *partition) allocPieces(n int) (first slab.Ref, ok bool) {
	var space [32]slab.Ref
	for last := slab.Nil; n > 0; n -= len(space) {
		p.freeGarbage() // so that its pages are used before fresh ones
		refs := space[:0]
		for range min(n, len(space)) {
			if r := p.pieces.Alloc(0); r != slab.Nil {
				refs = append(refs, r)
			}
		}
		slices.Sort(refs) // neighbours in memory are copied as one
		for _, r := range refs {
			if *p.piece(r) = (piece{prev: last}); last == slab.Nil {
				first = r
			} else {
				p.piece(last).next = r
			}
			last = r
		}
		if len(refs) < min(n, len(space)) {
			p.freePieces(first)
			return slab.Nil, false
		}
	}
	return first, true
}

// freePieces frees a slice of a chain, and leaves any more as garbage.
func (p *partition) freePieces(r slab.Ref) {
	if r == slab.Nil {
		return
	}
	p.recall()
	for n := 0; r != slab.Nil && n < sliceObjects; n++ {
		next := p.piece(r).next
		p.pieces.Free(r)
		r = next
	}
	if r != slab.Nil {
		p.garbage.push(r)
	}
}

// freeGarbage frees a slice of garbage, and reports whether there was any. Pieces
// must not move until there is none.
func (p *partition) freeGarbage() bool {
	r, ok := p.garbage.pop()
	p.freePieces(r)
	return ok
}

// writeChain gives the object at ref a chain that holds data. It writes over
// the pieces from old, goes on into those from extra, and frees any left over.
func (p *partition) writeChain(ref slab.Ref, data []byte, old, extra slab.Ref) {
	if old != slab.Nil {
		p.recall()
	}
	c := chain{size: uint32(len(data))}
	link, prev := &c.first, ref
	for len(data) > 0 {
		if old == slab.Nil {
			old, extra = extra, slab.Nil
		}
		pc := p.piece(old)
		pc.prev, pc.first = prev, prev == ref
		data = data[copy(p.arena.Bytes(old, pieceData), data):]
		*link = old
		link, prev, old = &pc.next, old, pc.next
	}
	*link = slab.Nil
	p.freePieces(old)
	if c.size > 0 {
		p.object(ref).setChain(c)
	}
}

func (p *partition) pieceMoved(from, to slab.Ref) {
	pc := p.piece(to)
	*pc = *p.piece(from)
	if pc.next != slab.Nil {
		p.piece(pc.next).prev = to
	}
	if c := p.pinnedAt(to); c != nil {
		c.first = to
	}
	if !pc.first {
		p.piece(pc.prev).next = to
	} else if pc.prev != slab.Nil {
		o := p.object(pc.prev)
		o.setChain(chain{to, o.chain().size})
	}
}
