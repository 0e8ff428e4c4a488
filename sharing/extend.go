package sharing

import "github.com/potluck-cache/potluck/slab"

// Extensible reports whether the value can grow in place, by a store with [Item.Extend].
// One of over 1 MiB can, unless it is being read through a [Pin].
func (e *Entry) Extensible() bool {
	o := e.object()
	first := o.chain().first
	return first != slab.Nil && o.marks&hasCAS != 0 && e.p.pinnedAt(first) == nil
}

// extendedBy returns the shape of an object whose own chunk stays as it is.
func (o *object) extendedBy(it *Item) shape {
	return shape{
		marks: o.marks&(hasFlags|hasChain|hasCAS) | marks(it.Marks)&allMarks,
		class: o.class(), inline: o.inlineLen(),
		pieces: (int(o.chain().size) + len(it.Value) + pieceData - 1) / pieceData,
	}
}

// extendChain fills the last piece of an object's chain, and goes on into the pieces from extra.
func (p *partition) extendChain(o *object, data []byte, extra slab.Ref) {
	c := o.chain()
	last := c.first
	for p.piece(last).next != slab.Nil {
		last = p.piece(last).next
	}
	o.setChain(chain{c.first, c.size + uint32(len(data))})
	if p.piece(last).next = extra; extra != slab.Nil {
		p.piece(extra).prev = last
	}
	for used := (int(c.size)-1)%pieceData + 1; len(data) > 0; last, used = p.piece(last).next, 0 {
		data = data[copy(p.arena.Bytes(last, pieceData)[used:], data):]
	}
}
