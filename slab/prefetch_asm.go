//go:build amd64 || arm64

package slab

func prefetch(address uintptr)

func claim(address uintptr)
