package sharing

import (
	"bytes"
	"hash/maphash"
	"math"
	"sync"

	"github.com/potluck-cache/potluck/lru"
	"github.com/potluck-cache/potluck/sharing/internal/index"
	"github.com/potluck-cache/potluck/slab"
)

// A partition is a slice of the key space under one lock. References into it
// hold only while the lock is held, because page moves change them.
type partition struct {
	cache                    *Cache
	arena                    *slab.Arena
	id                       int
	count                    int64        // of partitions in the cache
	index, crowds            *index.Index // of objects, and of records
	objects, pieces, records *slab.Heap
	classes                  []ClassCounts

	// mu guards the rest, and all that the fields above lead to. It has its cache
	// lines to itself, since the fields around it are mostly only read.
	_        [128]byte
	mu       sync.Mutex
	_        [128]byte
	now      second   // the same for as long as the lock is held
	accounts []*Proxy // those of the cache's members
	_        [128]byte
	version  uint64 // of the newest value

	ripple        ripple
	entry         Entry
	sweep         sweep
	sampled       Sample
	refs          []slab.Ref // scratch for slice
	slabEvictions uint64
	saving        Saving
	loans         sync.RWMutex // read-locked for each [Loan]
}

// A share is one proxy's part of a partition.
type share struct {
	stirred bool // transitions may be due
	_       [64]byte

	// A read writes only the end of sampling and the start of counts: one cache line or two.
	sampling
	counts  ProxyCounts
	ripples [causes][shortRipples]uint64
	list    lru.List
	items   int64
	aging   int64 // bytes inserted since the share last advanced the proxy's clock
	listed  bool  // in the ripple's work list
	_       [64]byte
}

// A space is one namespace's part of a partition.
type space struct {
	objects, bytes int64    // apart from flushed ones
	flushed        uint64   // objects up to this version were flushed
	corpses        int64    // flushed objects that are not yet freed
	_              [96]byte // the next one is another partition's
}

func newPartition(c *Cache, arena *slab.Arena, id, count int) *partition {
	p := &partition{
		cache: c, arena: arena, id: id, count: int64(count),
		classes: make([]ClassCounts, objectClasses.Len()),
		sweep:   sweep{due: math.MaxUint32},
	}
	p.index = index.New(arena, arena.TakePage(), p.hashOf)
	p.crowds = index.New(arena, arena.TakePage(), p.crowdHashOf)
	p.objects = slab.NewHeap(arena, objectClasses, p.objectMoved)
	p.pieces = slab.NewHeap(arena, pieceClass, p.pieceMoved)
	p.records = slab.NewHeap(arena, recordClass, p.recordMoved)
	return p
}

// lockSpins is a few microseconds' worth.
const lockSpins = 2000

// lock spins by itself first. A request holds the lock for less time than sync.Mutex
// lets pass between two looks at it, and after four looks that puts the thread to sleep.
func (p *partition) lock() {
	for spins := 0; !p.mu.TryLock(); spins++ {
		if spins == lockSpins {
			p.mu.Lock()
			break
		}
	}
	if now := p.cache.clock.now.Load(); now != p.now {
		p.now = now
	}
}

// locked runs f under the lock, which a panic in f does not leave held.
func (p *partition) locked(f func()) {
	p.lock()
	defer p.mu.Unlock()
	f()
}

func (p *partition) heaps() [5]*slab.Heap {
	return [...]*slab.Heap{p.objects, p.pieces, p.records, p.index.Overflow, p.crowds.Overflow}
}

func (p *partition) share(px *Proxy) *share     { return &px.shares[p.id] }
func (p *partition) space(ns *namespace) *space { return &ns.spaces[p.id] }

func (p *partition) namespaceOf(o *object) *namespace { return p.accounts[o.proxy].namespace }
func (p *partition) spaceOf(o *object) *space         { return p.space(p.namespaceOf(o)) }

func (p *partition) hashOf(ref slab.Ref) uint64 {
	o := p.object(ref)
	return maphash.Bytes(p.namespaceOf(o).seed, o.key())
}

// find returns the object with a key in a proxy's namespace, dead or alive.
func (p *partition) find(px *Proxy, hash uint64, key []byte) slab.Ref {
	return p.index.Find(hash, func(ref slab.Ref) bool {
		o := p.object(ref)
		return bytes.Equal(o.key(), key) && (o.proxy == px.id || p.namespaceOf(o) == px.namespace)
	})
}

func (p *partition) expired(o *object) bool { return o.expiry != never && o.expiry <= p.now }
func (p *partition) flushed(o *object) bool { return o.version() <= p.spaceOf(o).flushed }
func (p *partition) dead(o *object) bool    { return p.expired(o) || p.flushed(o) }

// reclaim removes a dead object.
func (p *partition) reclaim(ref slab.Ref) {
	p.countLoss(p.object(ref))
	p.remove(ref)
}

// remove takes an object from all of its holders, and frees it.
func (p *partition) remove(ref slab.Ref) {
	o := p.object(ref)
	charge := o.charge()
	p.saving.count(o, 1-o.holders())
	for h := range p.holds(ref) {
		p.unlist(h, charge)
		if h != ref {
			p.freeRecord(h)
		}
	}
	if space := p.spaceOf(o); o.version() <= space.flushed {
		space.corpses--
	} else {
		space.objects--
		space.bytes -= o.local()
	}
	p.freeLarge(o)
	p.index.Delete(p.hashOf(ref), ref)
	p.freePieces(o.chain().first)
	p.objects.Free(ref)
}

// objectMoved mends all that refers to an object that was copied to a new chunk.
func (p *partition) objectMoved(from, to slab.Ref) {
	p.index.Replace(p.hashOf(to), from, to)
	if first := p.object(to).chain().first; first != slab.Nil {
		p.piece(first).prev = to
	}
	for h := range p.holds(to) {
		if h == to {
			p.listOf(h).Moved(h)
		} else {
			p.unindex(h)
			p.record(h).object = to
		}
	}
}
