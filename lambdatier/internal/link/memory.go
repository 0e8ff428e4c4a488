package link

import "sync"

// BlockSize is the most bytes in a block, its checksum included.
const BlockSize = 64 << 10

// RuntimeMemory is what a node needs before it holds anything: its code, stacks and buffers.
const RuntimeMemory = 32 << 20

// Capacity returns how many bytes of shards fit in a function with the given memory. An eighth of
// what the runtime leaves is kept back for garbage and for the index.
func Capacity(memory int64) int64 {
	return max(0, (memory-RuntimeMemory)/8*7)
}

// Cost returns the memory that a block of n bytes takes in a node. Go's allocator rounds large
// objects up to a page and small ones by about an eighth. Server and node both count by this.
func Cost(n int) int64 {
	const page, largestSmall, indexEntry = 8 << 10, 32 << 10, 128
	if n > largestSmall {
		return int64((n + page - 1) / page * page)
	}
	return int64(n + n/8 + indexEntry)
}

var blocks = sync.Pool{New: func() any { return new([BlockSize]byte) }}

// NewBlock returns n bytes, not zeroed, of a buffer whose capacity is BlockSize.
func NewBlock(n int) []byte { return blocks.Get().(*[BlockSize]byte)[:n] }

// Recycle takes back a buffer from NewBlock. It ignores nil and smaller buffers.
func Recycle(block []byte) {
	if cap(block) == BlockSize {
		blocks.Put((*[BlockSize]byte)(block[:BlockSize]))
	}
}
