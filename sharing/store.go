package sharing

import (
	"cmp"
	"encoding/binary"
	"math"
	"time"

	"github.com/potluck-cache/potluck/slab"
)

// An Item is what a store writes.
type Item struct {
	Value []byte
	// Large, if its ID is not 0, stands in for Value.
	Large Large
	Flags uint32
	// TTL is how long it lives, rounded up to seconds. 0 is for ever, and a
	// negative one has already passed.
	TTL time.Duration
	// CAS, unless 0, is used in place of a value of the cache's choosing.
	CAS   uint64
	Marks Marks
}

func (it *Item) shape(keyLen int) shape {
	m := marks(it.Marks) & allMarks
	if it.Flags != 0 {
		m |= hasFlags
	}
	if it.CAS != 0 {
		m |= hasCAS
	}
	if it.Large.ID != 0 {
		// With room for a CAS value, it never has to be stored anew for one.
		s := shapeOf(keyLen, stubSize, m|hasChain|hasCAS)
		s.large = max(it.Large.Footprint, 1)
		return s
	}
	return shapeOf(keyLen, len(it.Value), m)
}

// An allocation is all the new memory that a store needs. A store reuses the
// old object's chunk if it is of the right class, and its pieces.
type allocation struct {
	object, pieces slab.Ref
	records        spareRecords
}

// Store writes the key's value, and makes the proxy a holder. Other holders
// keep their places. It fails with [ErrTooLarge] or [ErrNoMemory], and has then
// changed nothing. Call it at most once.
func (e *Entry) Store(it *Item) error {
	s := it.shape(e.keyLen)
	px := e.proxy.account(s.large != 0)
	if px == nil || s.footprint() > px.quota.Load() || max(len(it.Value), it.Large.Size) > math.MaxInt32 {
		if s.large == 0 && s.footprint() <= px.options.Load().MaxQuota {
			px.refused.Store(max(px.refused.Load(), s.footprint()))
		}
		return ErrTooLarge
	}
	if px.options.Load().NoEvict && !px.admits(e.extraCharge(px, s)) {
		return ErrNoMemory
	}
	e.beginRipple(px)
	var ok bool
	if e.Found() {
		ok = e.overwrite(px, it, s)
	} else {
		ok = e.create(px, it, s)
	}
	if !ok {
		e.starved, e.need = true, s
		return ErrNoMemory
	}
	e.joining, e.inserted, e.cause, e.action = false, true, byStore, Store
	e.p.share(e.proxy).counts.Stores++
	return nil
}

// extraCharge returns how much more the proxy pays once it has stored a shape.
func (e *Entry) extraCharge(px *Proxy, s shape) int64 {
	if !e.Found() {
		return s.footprint()
	}
	o := e.object()
	if e.p.holdOf(e.ref, px) == slab.Nil {
		return divide(s.footprint(), o.holders()+1)
	}
	return divide(s.footprint(), o.holders()) - o.charge()
}

func (e *Entry) create(px *Proxy, it *Item, s shape) bool {
	p := e.p
	a, ok := p.alloc(s.class, s.pieces, nil)
	if !ok {
		return false
	}
	o := p.object(a.object)
	o.hold = hold{proxy: px.id, keyLen: uint8(e.keyLen)}
	copy(o.key(), e.key[:])
	if !p.index.Insert(e.hash, a.object) {
		p.release(a)
		return false
	}
	e.ref = a.object
	p.write(e.ref, it, s, slab.Nil, a.pieces)
	space := p.space(e.proxy.namespace)
	space.objects++
	space.bytes += s.local()
	p.insert(e.ref, o, s.footprint(), 0)
	return true
}

func (e *Entry) overwrite(px *Proxy, it *Item, s shape) bool {
	p, o := e.p, e.object()
	class, gainsHolder := s.class, o
	if class == o.class() {
		class = noClass
	}
	if e.hold() != slab.Nil {
		gainsHolder = nil
	}
	a, ok := p.alloc(class, s.pieces-o.chain().pieces(), gainsHolder)
	if !ok {
		return false
	}

	oldCharge, oldPieces := o.charge(), o.chain().first
	p.saving.count(o, 1-o.holders())
	p.space(e.proxy.namespace).bytes += s.local() - o.local()
	if o.isLarge() != px.large {
		p.changeAccounts(e.ref)
		oldCharge = 0
	}
	p.freeLarge(o)
	if a.object != slab.Nil {
		o = e.moveHeader(a.object)
	}
	p.write(e.ref, it, s, oldPieces, a.pieces)
	p.saving.count(o, o.holders()-1)

	h, paid := p.holdOf(e.ref, px), int64(0)
	if h == slab.Nil {
		h = p.addHolder(e.ref, px, a.records)
	} else {
		share := p.share(px)
		share.list.Remove(h, oldCharge)
		share.items--
		paid = oldCharge
	}
	charge := divide(s.footprint(), o.holders())
	if charge > oldCharge {
		p.inflate(e.ref, oldCharge, h)
	} else if charge < oldCharge {
		p.deflate(e.ref, oldCharge, h)
	}
	p.insert(h, o, charge, paid)
	return true
}

// moveHeader moves the object to a chunk of another class, without its value.
func (e *Entry) moveHeader(to slab.Ref) *object {
	p, from := e.p, e.ref
	n := headerSize + e.keyLen
	copy(p.arena.Bytes(to, n), p.arena.Bytes(from, n))
	o := p.object(to)
	o.marks &= shared
	p.objectMoved(from, to)
	p.objects.Free(from)
	e.ref = to
	return o
}

// write fills in all of an object but its hold and its key.
func (p *partition) write(ref slab.Ref, it *Item, s shape, oldPieces, newPieces slab.Ref) {
	o := p.object(ref)
	p.version++
	o.marks = o.marks&shared | s.marks
	o.packed = p.version<<inlineBits | uint64(s.inline)
	o.accessed = p.now
	p.setExpiry(o, it.TTL)
	if s.marks&hasFlags != 0 {
		binary.LittleEndian.PutUint32(o.flagsField(), it.Flags)
	}
	if s.marks&hasCAS != 0 {
		binary.LittleEndian.PutUint64(o.casField(), cmp.Or(it.CAS, p.casOf(o)))
	}
	if s.large != 0 {
		p.freePieces(oldPieces)
		o.setLarge(Large{it.Large.ID, it.Large.Size, s.large})
		return
	}
	copy(o.inline(), it.Value)
	if s.pieces > 0 || oldPieces != slab.Nil {
		p.writeChain(ref, it.Value[s.inline:], oldPieces, newPieces)
	}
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
		p.objects.Free(a.object)
	}
	p.freePieces(a.pieces)
}
