package link

// BlockSize is the most bytes in a block, its checksum included.
const BlockSize = 64 << 10

// runtimeMemory is what a node needs before it holds anything: its code, stacks and buffers.
const runtimeMemory = 32 << 20

// Capacity returns how many bytes of shards fit in a function with the given memory. An eighth of
// what the runtime leaves is kept back for garbage and for the index.
func Capacity(memory int64) int64 {
	return max(0, (memory-runtimeMemory)/8*7)
}
