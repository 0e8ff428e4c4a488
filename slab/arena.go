package slab

import (
	"errors"
	"fmt"
	"sync"
	"unsafe"

	"golang.org/x/sys/unix"
)

const (
	// PageSize is small because every class of every heap may hold a page that
	// is almost empty, and that bounds the memory lost to fragmentation.
	PageSize = 64 << 10
	// MaxArena is the most that one arena can lend: what a Ref can address,
	// less the page that Nil points into.
	MaxArena = 1<<32*alignment - PageSize

	alignment   = 8
	refsPerPage = PageSize / alignment
)

// A Ref is an address in an arena, in units of 8 bytes.
type Ref uint32

// Nil refers to nothing.
const Nil Ref = 0

// Add returns the address n bytes after r. n must be a multiple of 8.
func (r Ref) Add(n int) Ref { return r + Ref(n/alignment) }

func (r Ref) page() pageID { return pageID(r / refsPerPage) }

// A pageID numbers a page. Page 0 is never lent, so 0 means none.
type pageID uint32

func (id pageID) start() Ref { return Ref(id) * refsPerPage }

// A page is the bookkeeping of one page, guarded by whoever has borrowed it.
type page struct {
	prev, next pageID // its class's ring, or the arena's stack of returned pages
	free       Ref    // freed chunks, linked through their first four bytes
	live       uint16 // chunks in use
	carved     uint16 // chunks ever handed out; those after them are untouched
	class      uint8
}

// An Arena lends pages up to a limit. It is safe for concurrent use.
type Arena struct {
	base   unsafe.Pointer
	pages  []page // by pageID; mapped too, so the Go heap does not grow with the arena
	memory []byte
	ledger []byte // the mapping under pages

	_ [64]byte // keeps the lock's cache line away from the fields above, which all cores read

	mu       sync.Mutex
	limit    int // in pages
	lent     int
	fresh    pageID // the first page that was never lent
	returned pageID
}

// NewArena returns an arena that lends at most limit bytes. Memory becomes
// resident only as it is used.
func NewArena(limit int64) (*Arena, error) {
	if limit < PageSize || limit > MaxArena {
		return nil, fmt.Errorf("slab: an arena of %d bytes is outside %d to %d", limit, PageSize, MaxArena)
	}
	count := int(limit/PageSize) + 1
	memory, err := mapMemory(count * PageSize)
	if err != nil {
		return nil, err
	}
	ledger, err := mapMemory(count * int(unsafe.Sizeof(page{})))
	if err != nil {
		return nil, errors.Join(err, unix.Munmap(memory))
	}
	adviseHugePages(memory)
	return &Arena{
		base:   unsafe.Pointer(&memory[0]),
		pages:  unsafe.Slice((*page)(unsafe.Pointer(&ledger[0])), count),
		memory: memory,
		ledger: ledger,
		limit:  count - 1,
		fresh:  1,
	}, nil
}

func mapMemory(size int) ([]byte, error) {
	memory, err := unix.Mmap(-1, 0, size, unix.PROT_READ|unix.PROT_WRITE, unix.MAP_PRIVATE|unix.MAP_ANON|unix.MAP_NORESERVE)
	if err != nil {
		return nil, fmt.Errorf("slab: map %d bytes: %w", size, err)
	}
	return memory, nil
}

// Close unmaps the arena. Nothing may use it or its chunks afterwards.
func (a *Arena) Close() error {
	return errors.Join(unix.Munmap(a.memory), unix.Munmap(a.ledger))
}

// Pointer returns the address of r, for packages that define a chunk's layout.
func (a *Arena) Pointer(r Ref) unsafe.Pointer {
	return unsafe.Add(a.base, uintptr(r)*alignment)
}

// Bytes returns the n bytes at r, without copying them.
func (a *Arena) Bytes(r Ref, n int) []byte {
	return unsafe.Slice((*byte)(a.Pointer(r)), n)
}

// nextFree is the link that a freed chunk holds.
func (a *Arena) nextFree(r Ref) *Ref { return (*Ref)(a.Pointer(r)) }

// TakePage lends a page with undefined contents, or returns Nil at the limit.
func (a *Arena) TakePage() Ref {
	a.mu.Lock()
	defer a.mu.Unlock()
	if a.lent >= a.limit {
		return Nil
	}
	a.lent++
	if id := a.returned; id != 0 {
		a.returned = a.pages[id].next
		return id.start()
	}
	a.fresh++
	return (a.fresh - 1).start()
}

// ReturnPage takes back a page that TakePage lent.
func (a *Arena) ReturnPage(r Ref) {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.lent--
	a.pages[r.page()] = page{next: a.returned}
	a.returned = r.page()
}

// Pages returns how many pages are lent, and how many more can be.
func (a *Arena) Pages() (lent, free int) {
	a.mu.Lock()
	defer a.mu.Unlock()
	return a.lent, max(a.limit-a.lent, 0)
}
