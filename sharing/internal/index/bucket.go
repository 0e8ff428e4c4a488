package index

import (
	"encoding/binary"
	"unsafe"

	"github.com/potluck-cache/potluck/slab"
)

const (
	slots      = 12
	bucketSize = 64
)

// A bucket is one cache line. A tag is a byte of an entry's hash, so a lookup
// reads only the chunks that are likely to match.
//
//	0            12     16                  64
//	| 12 tags    | next | 12 refs           |
//
// A chain is dense: only its last bucket has empty slots, and they come last. An empty
// bucket has its index's id as its first ref, so that a page move can tell whose it is.
type bucket struct {
	tags [slots]uint8 // 0 marks an empty slot
	next slab.Ref     // an overflow bucket, which is never empty
	refs [slots]slab.Ref
}

var _ [bucketSize]byte = [unsafe.Sizeof(bucket{})]byte{}

func (x *Index) bucket(r slab.Ref) *bucket { return (*bucket)(x.pool.arena.Pointer(r)) }

func tagOf(hash uint64) uint8 { return max(uint8(hash>>32), 1) }

// matching returns a set with bit i on if slot i has the tag. It compares eight
// tags at a time, without a branch for the processor to guess.
func (b *bucket) matching(tag uint8) uint {
	const ones, low7, gather = 0x0101010101010101, 0x7f7f7f7f7f7f7f7f, 0x0002040810204081
	zeroBytes := func(w uint64) uint { return uint(^((w&low7 + low7) | w | low7) * gather >> 56) }
	want := uint64(tag) * ones
	return zeroBytes(binary.LittleEndian.Uint64(b.tags[:8])^want) | zeroBytes(binary.LittleEndian.Uint64(b.tags[4:])^want)<<4
}
