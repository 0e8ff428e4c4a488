package index

import (
	"fmt"
	"math/bits"

	"github.com/potluck-cache/potluck/slab"
)

// A Cursor is a place in a scan. A scan starts at 0 and has ended when it is
// back there. It counts in hashes with their bits reversed, where every chain
// is one unbroken range however the table is resized.
type Cursor uint32

// Scan appends the entries of one chain to dst, and returns the next cursor. A
// whole scan yields exactly once each entry that is there from start to end,
// whatever happens between the calls.
func (x *Index) Scan(from Cursor, dst []slab.Ref) ([]slab.Ref, Cursor) {
	if x.Empty() {
		return dst, 0
	}
	hash := bits.Reverse32(uint32(from))
	mask := x.mask
	if sibling := hash&mask | (mask>>1 + 1); sibling >= x.buckets.Load() {
		mask >>= 1 // this chain has yet to split
	}
	span := Cursor(^bits.Reverse32(mask))
	for b := x.chain(hash & mask); ; b = x.bucket(b.next) {
		for i := 0; i < slots && b.tags[i] != 0; i++ {
			// After a merge, the cursor can stand in the middle of a chain's range.
			if from&span == 0 || Cursor(bits.Reverse32(uint32(x.pool.hashOf(b.refs[i])))) >= from {
				dst = append(dst, b.refs[i])
			}
		}
		if b.next == slab.Nil {
			return dst, (from | span) + 1
		}
	}
}

// check visits every entry, and notes the overflow buckets.
func (x *Index) check(overflow map[slab.Ref]bool) error {
	count := 0
	for n := range x.buckets.Load() {
		for b := x.chain(n); ; b = x.bucket(b.next) {
			used := bits.TrailingZeros(b.matching(0) | 1<<slots)
			if used+bits.OnesCount(b.matching(0)) != slots || used < slots && b.next != slab.Nil || used == 0 && b != x.chain(n) {
				return fmt.Errorf("index: chain %d has a gap", n)
			}
			if used == 0 && b.refs[0] != slab.Ref(x.id) {
				return fmt.Errorf("index: the empty chain %d does not name its index", n)
			}
			for i, r := range b.refs[:used] {
				if hash := x.pool.hashOf(r); x.address(hash) != n || tagOf(hash) != b.tags[i] || x.pool.indexOf(r) != x {
					return fmt.Errorf("index: entry %d is misplaced in chain %d", r, n)
				}
			}
			if count += used; b.next == slab.Nil {
				break
			}
			overflow[b.next] = true
		}
	}
	if count != x.count {
		return fmt.Errorf("index: has %d entries but counts %d", count, x.count)
	}
	return nil
}
