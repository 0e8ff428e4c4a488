package slab

import "unsafe"

// Prefetch starts to load the cache line at r, which need not be a valid address.
func (a *Arena) Prefetch(r Ref) { prefetch(uintptr(a.base) + uintptr(r)*alignment) }

// Claim starts to take the cache line at p from the core that wrote it last, ready for a write.
func Claim[T any](p *T) { claim(uintptr(unsafe.Pointer(p))) }
