package slab

import (
	"os"
	"unsafe"

	"golang.org/x/sys/unix"
)

const (
	// MarginSize is the length of a margin; see [Arena.Margin].
	MarginSize = 16
	// MarginEvery is how many bytes of an arena have one margin.
	MarginEvery = 8 << 10
)

// A sheet is the margins on one of the system's pages, and pagesPerSheet how many of ours they are for.
var pagesPerSheet = os.Getpagesize() / MarginSize / (PageSize / MarginEvery)

// Margin returns the margin of the chunk at r, which must be of MarginEvery bytes.
// Margins lie close together, so links kept there can be followed without a cache
// miss for each. They take memory only once used, and Compact does not move them.
func (a *Arena) Margin(r Ref) unsafe.Pointer {
	return unsafe.Pointer(&a.margins[int(r/(MarginEvery/alignment))*MarginSize])
}

// countReleased notes one more or one fewer released page. A sheet goes back to the
// system with the last of its pages. The caller holds mu.
func (a *Arena) countReleased(id pageID, change int16) {
	sheet, size := int(id)/pagesPerSheet, os.Getpagesize()
	if a.releasedBySheet == nil {
		a.releasedBySheet = make([]int16, len(a.pages)/pagesPerSheet+1)
	}
	if a.releasedBySheet[sheet] += change; int(a.releasedBySheet[sheet]) == pagesPerSheet {
		_ = unix.Madvise(a.margins[sheet*size:][:size], unix.MADV_DONTNEED) // locked memory just stays
	}
}
