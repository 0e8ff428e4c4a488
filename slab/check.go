package slab

import "fmt"

// Check recounts the heap and returns the first broken invariant. inUse must
// say whether the owner still refers to a chunk. It visits every chunk.
func (h *Heap) Check(inUse func(Ref) bool) error {
	for i := range h.classes {
		c := &h.classes[i]
		live, id, sawFull := 0, c.front, false
		for range c.pages {
			p := h.arena.pages[id]
			if int(p.class) != i || h.arena.pages[p.next].prev != id {
				return fmt.Errorf("slab: page %d is badly linked into class %d", id, i)
			}
			if sawFull && h.hasRoom(c, id) {
				return fmt.Errorf("slab: page %d has room but stands behind a full page", id)
			}
			sawFull = !h.hasRoom(c, id)
			n := 0
			for r := range h.chunks(id) {
				if !inUse(r) {
					return fmt.Errorf("slab: chunk %d of class %d is leaked", r, i)
				}
				n++
			}
			if n != int(p.live) {
				return fmt.Errorf("slab: page %d has %d chunks in use but counts %d", id, n, p.live)
			}
			live += n
			id = p.next
		}
		if id != c.front || live != c.live {
			return fmt.Errorf("slab: class %d has %d chunks on its first %d pages but counts %d", i, live, c.pages, c.live)
		}
	}
	return nil
}
