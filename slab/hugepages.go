package slab

// Huge pages spare a large cache a TLB miss on most reads. But the fault for one stops
// a request for a fifth of a millisecond, and for several where a hypervisor has yet to
// back the memory. So an arena that grows slowly, as under live traffic, takes small
// pages, and the kernel joins them in the background. One that is loaded in a hurry
// takes huge ones at once.
const (
	hugePage = 2 << 20 / PageSize // in pages
	hurry    = 2 * hugePage       // fresh pages between two ticks
)

// A pace is how fast an arena grows.
type pace struct {
	before  pageID // the first fresh page at the last tick
	hurried bool
	hugeEnd int // the pages before this one may be huge
}

// Tick tells the arena that about a tenth of a second has passed. It affects only
// speed: an arena asks for huge pages ahead of use while it grows fast between ticks.
func (a *Arena) Tick() {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.pace.hurried, a.pace.before = a.fresh-a.pace.before >= hurry, a.fresh
	a.advise()
}

// advise tells the kernel where huge pages belong, if that has changed. The caller holds mu.
func (a *Arena) advise() {
	end := int(a.fresh) / hugePage * hugePage
	switch {
	case a.released.count > 0: // or the kernel would fill the holes again, to make huge pages
		end = 0
	case a.pace.hurried || a.fresh-a.pace.before >= hurry:
		end = len(a.pages)
	}
	if old := a.pace.hugeEnd; end != old {
		adviseHugePages(a.memory[min(old, end)*PageSize:max(old, end)*PageSize], end > old)
		a.pace.hugeEnd = end
	}
}
