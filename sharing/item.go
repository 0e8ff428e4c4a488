package sharing

import "time"

// An Item is what a store writes.
type Item struct {
	Value []byte
	// Large, if its ID is not 0, stands in for Value.
	Large Large
	// Upload, if given, stands in for Value too. It must be complete, and have been begun
	// with this key, these Flags and this CAS. A store that succeeds releases it.
	Upload *Upload
	// Extend adds Value to the end of the key's value, which must be [Entry.Extensible].
	// Flags must be that one's.
	Extend bool
	Flags  uint32
	// TTL is how long it lives, rounded up to seconds. 0 is for ever, and a
	// negative one has already passed.
	TTL time.Duration
	// CAS, unless 0, is used in place of a value of the cache's choosing.
	CAS   uint64
	Marks Marks
}

func (it *Item) marks() marks {
	m := marks(it.Marks) & allMarks
	if it.Flags != 0 {
		m |= hasFlags
	}
	if it.CAS != 0 {
		m |= hasCAS
	}
	return m
}

func (it *Item) size() int {
	switch {
	case it.Large.ID != 0:
		return it.Large.Size
	case it.Upload != nil:
		return it.Upload.size
	}
	return len(it.Value)
}

func (it *Item) shape(keyLen int) shape {
	m := it.marks()
	if it.Large.ID != 0 {
		// With room for a CAS value, it never has to be stored anew for one.
		s := shapeOf(keyLen, stubSize, m|hasChain|hasCAS)
		s.large = max(it.Large.Footprint, 1)
		return s
	}
	return shapeOf(keyLen, it.size(), m)
}

// newPieces returns how many pieces a store must find, if it has none to reuse.
func (it *Item) newPieces(s shape) int {
	if it.Upload != nil {
		return 0
	}
	return s.pieces
}
