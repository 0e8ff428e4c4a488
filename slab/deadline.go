package slab

import "math"

// A heap can find the chunks whose deadlines have passed, at a cost that follows their
// number and with no memory in the chunks. It keeps the earliest deadline of each block
// of a page, and looks only at the chunks of the blocks that are due.
const (
	blocksPerPage = 8
	blockSize     = PageSize / blocksPerPage
	noDeadline    = math.MaxUint32
	pagesPerCall  = 512 // that one call of Due may pass over
)

// A reminder is the deadlines of one page. Each is no later than those of the chunks
// that start in its block.
type reminder struct {
	page   pageID
	blocks [blocksPerPage]uint32
}

// deadlines are a heap's reminders, and its passes through them. A pass goes from the
// last to the first, so it misses none when the last takes the place of one that goes.
type deadlines struct {
	reminders []reminder
	earliest  uint32 // of all, apart from those that the full pass has yet to reach
	now       uint32 // at the last call of Due

	// When the time moves on before the full pass has ended, a second pass takes turns
	// with it, for the deadlines since then. So a great many at one time delay no later one.
	full, recent pass
	recentsTurn  bool
}

type pass struct {
	left  int // reminders to visit
	since uint32
}

// Remind notes that the chunk r has a deadline, on any clock that starts after 0. A page
// move does not carry it to the new chunk.
func (h *Heap) Remind(r Ref, deadline uint32) {
	p := &h.arena.pages[r.page()]
	if p.reminder == 0 {
		fresh := reminder{page: r.page()}
		for i := range fresh.blocks {
			fresh.blocks[i] = noDeadline
		}
		h.reminders = append(h.reminders, fresh)
		p.reminder = uint32(len(h.reminders))
	}
	if block := &h.reminders[p.reminder-1].blocks[r.block()]; deadline < *block {
		*block, h.earliest = deadline, min(h.earliest, deadline)
	}
}

// Reminded reports whether [Heap.Due] will find the chunk r once a deadline has come.
func (h *Heap) Reminded(r Ref, deadline uint32) bool {
	place := int(h.arena.pages[r.page()].reminder)
	return place != 0 && h.reminders[place-1].blocks[r.block()] <= deadline && (h.earliest <= deadline || place <= h.full.left)
}

// Due takes a step of a few microseconds in search of chunks whose deadlines are not
// after now. It appends those that it finds to dst, and will not find them again. It
// reports whether it should be called again. deadlineOf is also asked about free chunks,
// and must return 0 for those, as for any that has no deadline.
func (h *Heap) Due(now uint32, deadlineOf func(Ref) uint32, dst []Ref) (due []Ref, more bool) {
	if h.full.left > 0 && now != h.now {
		h.recent = pass{len(h.reminders), h.now + 1}
	}
	if h.now = now; h.full.left == 0 && h.earliest <= now {
		h.full, h.recent, h.earliest = pass{left: len(h.reminders)}, pass{}, noDeadline
	}
	p := &h.full
	if h.recentsTurn = !h.recentsTurn; h.recentsTurn && h.recent.left > 0 {
		p = &h.recent
	}
	if rem, block := h.nextDue(p); rem != nil {
		dst = h.visit(rem, block, deadlineOf, dst)
	}
	return dst, h.full.left > 0 || h.earliest <= now
}

// nextDue moves a pass on to a block that is due, or by pagesPerCall.
func (h *Heap) nextDue(p *pass) (*reminder, int) {
	for end := max(p.left-pagesPerCall, 0); p.left > end; p.left-- {
		rem, earliest := &h.reminders[p.left-1], uint32(noDeadline)
		for block, deadline := range &rem.blocks {
			if p.since <= deadline && deadline <= h.now {
				return rem, block
			}
			earliest = min(earliest, deadline)
		}
		if p == &h.full {
			h.earliest = min(h.earliest, earliest)
		}
	}
	return nil, 0
}

// visit appends a block's chunks that are due, and notes the earliest deadline of the rest.
func (h *Heap) visit(rem *reminder, block int, deadlineOf func(Ref) uint32, dst []Ref) []Ref {
	p := &h.arena.pages[rem.page]
	size, earliest := h.classes[p.class].size, uint32(noDeadline)
	end := min((block+1)*blockSize, int(p.carved)*size)
	for offset := (block*blockSize + size - 1) / size * size; offset < end; offset += size {
		r := rem.page.start().Add(offset)
		if deadline := deadlineOf(r); deadline > h.now {
			earliest = min(earliest, deadline)
		} else if deadline != 0 {
			dst = append(dst, r)
		}
	}
	rem.blocks[block], h.earliest = earliest, min(h.earliest, earliest)
	return dst
}

// returnPage gives a page back to the arena, and drops its reminder.
func (h *Heap) returnPage(id pageID) {
	if place := h.arena.pages[id].reminder; place != 0 {
		last := len(h.reminders) - 1
		h.reminders[place-1] = h.reminders[last]
		h.arena.pages[h.reminders[last].page].reminder = place
		h.reminders = h.reminders[:last]
		h.full.left, h.recent.left = min(h.full.left, last), min(h.recent.left, last)
	}
	h.arena.ReturnPage(id.start())
}

func (r Ref) block() int { return int(r%refsPerPage) * alignment / blockSize }
