// Package slab manages memory that the garbage collector never sees. It knows
// nothing of keys or of what a chunk holds.
//
// An [Arena] maps memory and lends it out in pages. A [Heap] cuts pages into
// chunks, one size class to a page. A page returns to the arena when its last
// chunk is freed, unless it is the only room that its class has, or when
// [Heap.Compact] moves its chunks elsewhere. So memory is never stuck in a class.
//
// Chunks are named by a 32-bit [Ref], and must hold no Go pointers.
package slab
