//go:build amd64 || arm64

package slab

import "unsafe"

//go:noescape
func prefetch(address unsafe.Pointer)
