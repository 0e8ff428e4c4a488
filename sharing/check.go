package sharing

import (
	"errors"
	"fmt"

	"github.com/potluck-cache/potluck/lru"
	"github.com/potluck-cache/potluck/sharing/internal/index"
	"github.com/potluck-cache/potluck/slab"
)

// A recount is the running totals, made again from the objects.
type recount struct {
	charged, records []int64 // by proxy
	pages            map[*slab.Arena]int
}

// Check recounts the charges, lists, index and slabs, and returns what does not
// agree. It is for tests: it visits every object, and no request may be running.
func (c *Cache) Check() error {
	c.maintaining.Lock()
	defer c.maintaining.Unlock()
	accounts := c.members.Load().accounts
	total := recount{make([]int64, len(accounts)), make([]int64, len(accounts)), map[*slab.Arena]int{}}
	var errs []error
	for _, p := range c.partitions {
		p.locked(func() { errs = append(errs, p.check(&total)) })
	}
	for i, px := range accounts {
		if px == nil {
			continue
		}
		if charged := px.charged.Load(); charged != total.charged[i] || px.used() > px.tolerated.Load() {
			errs = append(errs, fmt.Errorf("proxy %q is charged %d, recounted %d, of a quota of %d", px.options.Load().Name, charged, total.charged[i], px.quota.Load()))
		}
		if records := px.records.Load(); records != total.records[i] {
			errs = append(errs, fmt.Errorf("proxy %q counts %d records but has %d", px.options.Load().Name, records, total.records[i]))
		}
	}
	for arena, pages := range total.pages {
		if lent, _ := arena.Pages(); lent != pages {
			errs = append(errs, fmt.Errorf("an arena lent %d pages but %d are in use", lent, pages))
		}
	}
	return errors.Join(errs...)
}

// A census is every chunk that can be reached from a partition's index.
type census struct {
	objects, pieces, holds map[slab.Ref]bool
	spaces                 map[*namespace]space
	saving                 Saving
}

func (p *partition) check(total *recount) error {
	if err := errors.Join(p.index.Check(), p.crowds.Check()); err != nil {
		return err
	}
	seen := census{map[slab.Ref]bool{}, map[slab.Ref]bool{}, map[slab.Ref]bool{}, map[*namespace]space{}, Saving{}}
	var refs []slab.Ref
	for cursor, done := index.Cursor(0), false; !done; done = cursor == 0 {
		refs, cursor = p.index.Scan(cursor, refs)
	}
	for _, ref := range refs {
		if err := p.checkObject(ref, &seen); err != nil {
			return fmt.Errorf("object %q: %w", p.object(ref).key(), err)
		}
	}
	for _, ns := range p.cache.members.Load().namespaces {
		got, want := seen.spaces[ns], p.space(ns)
		if got.objects != want.objects || got.bytes != want.bytes || got.corpses != want.corpses {
			return fmt.Errorf("namespace %q counts %+v but has %+v", ns.name, *want, got)
		}
	}
	if seen.saving != p.saving {
		return fmt.Errorf("sharing saves %+v but counts %+v", seen.saving, p.saving)
	}
	return errors.Join(p.checkLists(&seen, total), p.checkHeaps(&seen, total))
}

func (p *partition) checkObject(ref slab.Ref, seen *census) error {
	o := p.object(ref)
	hash := p.hashOf(ref)
	if p.cache.partitionOf(hash) != p || p.find(p.holder(ref), hash, o.key()) != ref {
		return errors.New("is not where a lookup finds its key")
	}
	seen.objects[ref] = true
	seen.saving.count(o, o.holders()-1)
	s := seen.spaces[p.namespaceOf(o)]
	if p.flushed(o) {
		s.corpses++
	} else {
		s.objects++
		s.bytes += o.local()
	}
	seen.spaces[p.namespaceOf(o)] = s
	if o.expiry != never && o.expiry < p.sweep.due && !p.sweep.running {
		return errors.New("expires before the next sweep is due")
	}

	holders := map[uint16]bool{}
	for h := range p.holds(ref) {
		if px := p.holder(h); holders[px.id] || p.held(h) != ref || px.namespace != p.namespaceOf(o) || px.large != o.isLarge() {
			return fmt.Errorf("has a bad hold of proxy %q", px.options.Load().Name)
		}
		holders[p.hold(h).proxy], seen.holds[h] = true, true
	}
	if len(holders) != o.holders() || !holders[o.proxy] || (o.marks&shared != 0) != (len(holders) > 1) {
		return fmt.Errorf("has %d holders but counts %d", len(holders), o.holders())
	}

	pieces := 0
	for prev, r := ref, o.chain().first; r != slab.Nil; prev, r = r, p.piece(r).next {
		if pc := p.piece(r); seen.pieces[r] || pc.prev != prev || pc.first != (prev == ref) {
			return errors.New("has a badly linked piece")
		}
		seen.pieces[r] = true
		pieces++
	}
	if pieces != o.chain().pieces() {
		return fmt.Errorf("has %d pieces but needs %d", pieces, o.chain().pieces())
	}
	return nil
}

func (p *partition) checkLists(seen *census, total *recount) error {
	listed := 0
	for i, px := range p.accounts {
		if px == nil {
			continue
		}
		s := p.share(px)
		if err := s.list.Check(p.weigh); err != nil {
			return err
		}
		items := 0
		for segment := lru.Hot; segment <= lru.Temp; segment++ {
			for h := range s.list.Nodes(segment) {
				if !seen.holds[h] || int(p.hold(h).proxy) != i {
					return fmt.Errorf("proxy %d lists a hold that is not its own", i)
				}
				items++
				total.charged[i] += p.weigh(h)
				total.records[i] += int64(oneIf(p.held(h) != h))
			}
		}
		if int64(items) != s.items || s.listed {
			return fmt.Errorf("proxy %d lists %d items and counts %d, or is still on a work list", i, items, s.items)
		}
		listed += items
	}
	if listed != len(seen.holds) {
		return fmt.Errorf("%d of %d holds are in a list", listed, len(seen.holds))
	}
	return nil
}

func (p *partition) checkHeaps(seen *census, total *recount) error {
	records, crowded := map[slab.Ref]bool{}, 0
	for h := range seen.holds {
		if !seen.objects[h] {
			records[h] = true
			crowded += int(p.record(h).marks & indexed)
		}
	}
	if crowded != p.crowds.Len() {
		return fmt.Errorf("%d records are marked as indexed but %d are", crowded, p.crowds.Len())
	}
	total.pages[p.arena] += p.index.Pages() + p.index.Overflow.Usage(0).Pages + p.crowds.Pages() + p.crowds.Overflow.Usage(0).Pages
	for _, kind := range []struct {
		heap    *slab.Heap
		classes *slab.Classes
		reached map[slab.Ref]bool
	}{{p.objects, objectClasses, seen.objects}, {p.pieces, pieceClass, seen.pieces}, {p.records, recordClass, records}} {
		if err := kind.heap.Check(func(r slab.Ref) bool { return kind.reached[r] }); err != nil {
			return err
		}
		used := 0
		for class := range kind.classes.Len() {
			used += kind.heap.Usage(class).UsedChunks
			total.pages[p.arena] += kind.heap.Usage(class).Pages
		}
		if used != len(kind.reached) {
			return fmt.Errorf("%d chunks are referred to but %d are allocated", len(kind.reached), used)
		}
	}
	return nil
}
