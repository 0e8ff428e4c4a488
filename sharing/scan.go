package sharing

import (
	"bytes"

	"github.com/potluck-cache/potluck/sharing/internal/index"
	"github.com/potluck-cache/potluck/slab"
)

// A Scan walks through a namespace a slice at a time, holding no lock between
// slices. It meets each object that is there from start to end exactly once. Other
// namespaces add nothing to its cost.
type Scan struct {
	proxy     *Proxy
	partition int
	cursor    index.Cursor
}

// Scan starts a walk through the proxy's namespace.
func (px *Proxy) Scan() *Scan { return &Scan{proxy: px} }

// Next calls f with the objects of the next slice, and reports whether there
// are more. f runs under a lock, as in [Proxy.Do], and must not keep the key.
func (s *Scan) Next(f func(key []byte, info Info, place Place)) bool {
	return s.next(func(p *partition, ref slab.Ref) {
		o := p.object(ref)
		f(o.key(), p.info(o), o.place())
	})
}

// DeleteNext removes the objects of the next slice whose keys have a prefix,
// and reports whether there are more slices.
func (s *Scan) DeleteNext(prefix []byte) bool {
	return s.next(func(p *partition, ref slab.Ref) {
		if bytes.HasPrefix(p.object(ref).key(), prefix) {
			p.remove(ref)
		}
	})
}

func (s *Scan) next(visit func(*partition, slab.Ref)) bool {
	partitions, ns := s.proxy.cache.partitions, s.proxy.namespace
	if s.partition == len(partitions) {
		return false
	}
	p := partitions[s.partition]
	p.locked(func() {
		if p.space(ns).objects == 0 {
			s.cursor = 0
			return
		}
		for _, ref := range p.slice(p.space(ns), &s.cursor) {
			if !p.dead(p.object(ref)) {
				visit(p, ref)
			}
		}
	})
	if s.cursor == 0 {
		s.partition++
	}
	return s.partition < len(partitions)
}

// slice returns the objects of a space that follow a cursor, and moves it on.
func (p *partition) slice(s *space, cursor *index.Cursor) []slab.Ref {
	p.refs = p.refs[:0]
	for more := true; more; more = *cursor != 0 && len(p.refs) < sliceObjects {
		p.refs, *cursor = s.index.Scan(*cursor, p.refs)
	}
	return p.refs
}
