package index

import (
	"math/bits"
	"sync/atomic"

	"github.com/potluck-cache/potluck/slab"
)

// An index's buckets lie in segments, which are longer the later they come. So the
// unused end of the last is at most an eighth of the index.
//
//	buckets       in each segment  segments
//	0 to 63       1                0 to 63
//	64 to 511     8                64 to 119
//	512 to 8191   64               120 to 239
//	8192 and up   1024, a page     240 and up
type tier struct {
	shift uint8 // of a bucket's number, to that of its segment
	base  uint8 // and what to add then
	class uint8
}

const (
	heapSegments = 240
	wholePage    = 3 // the class of a segment that is not in the heap
)

var classes = slab.NewClasses(bucketSize, 8*bucketSize, 64*bucketSize)

// tiers are by the length in bits of a bucket's number.
var tiers = func() (t [33]tier) {
	for length := range t {
		switch {
		case length <= 6:
		case length <= 9:
			t[length] = tier{3, 64 - 64>>3, 1}
		case length <= 13:
			t[length] = tier{6, 120 - 512>>6, 2}
		default:
			t[length] = tier{10, heapSegments - 8192>>10, wholePage}
		}
	}
	return t
}()

// place returns the segment of bucket n, and its offset there in bytes.
func place(n uint32) (segment, offset int) {
	t := &tiers[bits.Len32(n)]
	shift := t.shift & 31
	return int(t.base) + int(n>>shift), int(n&(1<<shift-1)) * bucketSize
}

func (x *Index) segmentCount() int {
	if x.Empty() {
		return 0
	}
	last, _ := place(x.buckets.Load() - 1)
	return last + 1
}

// addBucket adds an empty chain at the end, or reports false if there is no memory for it.
func (x *Index) addBucket() bool {
	n := x.buckets.Load()
	if segment, offset := place(n); offset == 0 {
		start := x.pool.allocSegment(tiers[bits.Len32(n)].class)
		if start == slab.Nil {
			return false
		}
		if segment == len(x.segments) {
			x.setDirectory(segment + segment/2 + 2)
		}
		x.segments[segment].Store(uint32(start))
	}
	if n == 0 {
		x.pool.register(x)
	}
	x.clear(x.chain(n))
	x.setBuckets(n + 1)
	return true
}

// dropBucket takes away the last chain, whose entries are elsewhere by now.
func (x *Index) dropBucket() {
	n := x.buckets.Load() - 1
	x.setBuckets(n)
	if segment, offset := place(n); offset == 0 {
		x.pool.freeSegment(slab.Ref(x.segments[segment].Load()), tiers[bits.Len32(n)].class)
	}
	if n == 0 {
		x.pool.unregister(x)
	}
}

// setDirectory makes room for so many segments. The directory never shrinks, so a
// reader without the lock finds in it any bucket that it has heard of.
func (x *Index) setDirectory(size int) {
	larger := make([]atomic.Uint32, size)
	for i := range x.segments {
		larger[i].Store(x.segments[i].Load())
	}
	x.segments = larger
	x.published.Store(&larger)
}

func (x *Index) setBuckets(n uint32) {
	x.mask = 1<<bits.Len32(n-1) - 1
	x.buckets.Store(n)
}

func (p *Pool) allocSegment(class uint8) slab.Ref {
	if class != wholePage {
		return p.Heap.Alloc(int(class))
	}
	page := p.arena.TakePage()
	if page != slab.Nil {
		p.pages++
	}
	return page
}

func (p *Pool) freeSegment(start slab.Ref, class uint8) {
	if class != wholePage {
		p.Heap.Free(start)
		return
	}
	p.pages--
	p.arena.ReturnPage(start)
}
