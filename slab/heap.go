package slab

// A Heap allocates chunks from an arena's pages. It is not safe for concurrent
// use, but many heaps can share an arena.
type Heap struct {
	arena   *Arena
	classes []class
	moved   func(from, to Ref)
	moves   uint64
	deadlines
}

// A class keeps its pages in a ring, those with room before those without.
type class struct {
	size, perPage int
	front         pageID
	pages, live   int
}

func (c *class) freeChunks() int { return c.pages*c.perPage - c.live }

// NewHeap returns an empty heap. [Heap.Compact] calls moved after it has copied
// a chunk, so that the owner can mend whatever refers to it. A heap that is never
// compacted needs none.
func NewHeap(arena *Arena, classes *Classes, moved func(from, to Ref)) *Heap {
	h := &Heap{arena: arena, classes: make([]class, classes.Len()), moved: moved, deadlines: deadlines{earliest: noDeadline}}
	for i, size := range classes.sizes {
		h.classes[i] = class{size: size, perPage: PageSize / size}
	}
	return h
}

// Alloc returns a chunk of the class with undefined contents, or Nil if the
// class is full and the arena has no page. It takes constant time.
func (h *Heap) Alloc(class int) Ref {
	c := &h.classes[class]
	if !h.hasRoom(c, c.front) {
		start := h.arena.TakePage()
		if start == Nil {
			return Nil
		}
		h.arena.pages[start.page()] = page{class: uint8(class)}
		h.pushFront(c, start.page())
		c.pages++
	}
	p := &h.arena.pages[c.front]
	r := p.free
	if r != Nil {
		p.free = *h.arena.nextFree(r)
	} else {
		r = c.front.start().Add(int(p.carved) * c.size)
		p.carved++
	}
	p.live++
	c.live++
	if int(p.live) == c.perPage {
		c.front = p.next // turning the ring puts the full page last
	}
	return r
}

// Free takes back a chunk, in constant time.
func (h *Heap) Free(r Ref) {
	id := r.page()
	p := &h.arena.pages[id]
	c := &h.classes[p.class]
	wasFull := int(p.live) == c.perPage
	*h.arena.nextFree(r), p.free = p.free, r
	p.live--
	c.live--
	switch {
	case p.live == 0 && c.freeChunks() > c.perPage:
		// An empty page that is the class's only room stays, or a class at a
		// page boundary would take the arena's lock for every chunk.
		h.unlink(c, id)
		c.pages--
		h.returnPage(id)
	case wasFull:
		h.unlink(c, id)
		h.pushFront(c, id)
	}
}

// Usage describes one class of a heap.
type Usage struct {
	Pages, UsedChunks, FreeChunks int
}

// Usage reports on a class.
func (h *Heap) Usage(class int) Usage {
	c := &h.classes[class]
	return Usage{Pages: c.pages, UsedChunks: c.live, FreeChunks: c.freeChunks()}
}

func (h *Heap) hasRoom(c *class, id pageID) bool {
	return id != 0 && int(h.arena.pages[id].live) < c.perPage
}

func (h *Heap) pushFront(c *class, id pageID) {
	pages := h.arena.pages
	prev, next := id, id
	if c.front != 0 {
		prev, next = pages[c.front].prev, c.front
	}
	pages[id].prev, pages[id].next = prev, next
	pages[prev].next, pages[next].prev = id, id
	c.front = id
}

func (h *Heap) unlink(c *class, id pageID) {
	pages := h.arena.pages
	prev, next := pages[id].prev, pages[id].next
	pages[prev].next, pages[next].prev = next, prev
	switch id {
	case next:
		c.front = 0
	case c.front:
		c.front = next
	}
}
