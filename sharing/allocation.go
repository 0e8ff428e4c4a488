package sharing

import "github.com/potluck-cache/potluck/slab"

// An allocation is all the new memory that a store needs. A store reuses the
// old object's chunk if it is of the right class, and its pieces unless they are pinned.
type allocation struct {
	object, pieces slab.Ref
	records        spareRecords
}

// noClass asks for no object chunk.
const noClass = -1

// alloc returns a chunk of a class, some pieces, and the records that an object
// needs to gain a holder, if one is given: all of them, or none and false.
func (p *partition) alloc(class, pieces int, gainsHolder *object) (a allocation, ok bool) {
	if class != noClass {
		if a.object = p.objects.Alloc(class); a.object == slab.Nil {
			return a, false
		}
	}
	if a.pieces, ok = p.allocPieces(pieces); ok && gainsHolder != nil {
		a.records, ok = p.allocRecords(gainsHolder)
	}
	if !ok {
		p.release(a)
	}
	return a, ok
}

// release frees an allocation that has no records.
func (p *partition) release(a allocation) {
	if a.object != slab.Nil {
		p.freeChunk(a.object)
	}
	p.freePieces(a.pieces)
}
