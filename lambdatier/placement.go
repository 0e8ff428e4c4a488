package lambdatier

import (
	"cmp"
	"context"
	"errors"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/potluck-cache/potluck/lambdatier/internal/link"
)

var errNoRoom = errors.New("no room: the nodes' memory is held by transfers under way")

// HasRoom reports whether a value of this size fits without evicting another.
func (p *Pool) HasRoom(size int) bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.hasRoom(p.code.Layout(0, size).ShardCost())
}

// fits reports whether n has room for a shard once the readers of freed values are done.
func (p *Pool) fits(n *node, cost int64) bool { return n.used-n.lingering+cost <= p.capacity }

func (p *Pool) hasRoom(cost int64) bool {
	return p.enough(func(n *node) bool { return p.fits(n, cost) })
}

// enough reports whether there is a suitable node for every shard of a value.
func (p *Pool) enough(suitable func(*node) bool) bool {
	count := 0
	for _, n := range p.nodes {
		if suitable(n) {
			count++
		}
	}
	return count >= p.code.Shards()
}

// admit makes an object and places its shards, evicting if it must. Room that other transfers still
// use cannot be evicted, so it waits for that.
func (p *Pool) admit(ctx context.Context, size int) (*object, []*holding, error) {
	timeout := time.NewTimer(p.pace.timeout)
	defer timeout.Stop()
	cost := p.code.Layout(0, size).ShardCost()
	for {
		p.mu.Lock()
		p.evict(cost)
		if nodes := p.candidates(cost, nil); len(nodes) >= p.code.Shards() {
			defer p.unlock()
			o, holdings := p.newObject(size, nodes)
			return o, holdings, nil
		}
		if p.roomFreed == nil {
			p.roomFreed = make(chan struct{})
		}
		freed := p.roomFreed
		p.unlock()
		select {
		case <-freed:
		case <-timeout.C:
			return nil, nil, errNoRoom
		case <-ctx.Done():
			return nil, nil, context.Cause(ctx)
		case <-p.ctx.Done():
			return nil, nil, errClosed
		}
	}
}

func (p *Pool) announceRoom() {
	if p.roomFreed != nil {
		close(p.roomFreed)
		p.roomFreed = nil
	}
}

func (p *Pool) newObject(size int, nodes []*node) (*object, []*holding) {
	p.lastID++
	o := &object{Layout: p.code.Layout(p.lastID, size)}
	p.writing[o] = true
	holdings := make([]*holding, p.code.Shards())
	for i := range holdings {
		s := &shard{object: o, key: link.Key{ID: o.ID, Shard: uint8(i)}}
		o.shards = append(o.shards, s)
		holdings[i] = p.place(s, nodes[i])
	}
	return o, holdings
}

// candidates returns the nodes that can take a shard now and have none of the given siblings: the
// untroubled first, then the emptiest, then at random.
func (p *Pool) candidates(cost int64, siblings []*shard) []*node {
	var untroubled, troubled []*node
	now := time.Now()
	for _, i := range rand.Perm(len(p.nodes)) {
		switch n := p.nodes[i]; {
		case n.used+cost > p.capacity || slices.ContainsFunc(siblings, func(s *shard) bool { return s.node == n }):
		case now.Before(n.troubledUntil):
			troubled = append(troubled, n)
		default:
			untroubled = append(untroubled, n)
		}
	}
	emptiest := func(a, b *node) int { return cmp.Compare(a.used, b.used) }
	slices.SortFunc(untroubled, emptiest)
	slices.SortFunc(troubled, emptiest)
	return append(untroubled, troubled...)
}

// spare returns the best node for a shard of o that needs a new one, or nil.
func (p *Pool) spare(o *object) *node {
	if nodes := p.candidates(o.ShardCost(), o.shards); len(nodes) > 0 {
		return nodes[0]
	}
	return nil
}

// evict runs CLOCK until d+p nodes have room for a shard. It passes over objects whose nodes all
// have room, and evicts nothing if unfinished puts would leave too little in any case.
func (p *Pool) evict(cost int64) {
	if p.hasRoom(cost) || !p.evictionCanHelp(cost) {
		return
	}
	inTheWay := func(s *shard) bool { return s.node != nil && !p.fits(s.node, cost) }
	for steps := 2 * p.clock.Len(); steps > 0 && p.clock.Len() > 0; steps-- {
		o := p.clock.Front().Value.(*object)
		if o.referenced || !slices.ContainsFunc(o.shards, inTheWay) {
			o.referenced = false
			p.clock.MoveToBack(o.place)
			continue
		}
		p.counts.EvictedObjects++
		p.expel(o)
		if p.hasRoom(cost) {
			return
		}
	}
}

func (p *Pool) evictionCanHelp(cost int64) bool {
	unfinished := map[*node]int64{}
	for o := range p.writing {
		for _, s := range o.shards {
			unfinished[s.node] += o.ShardCost()
		}
	}
	return p.enough(func(n *node) bool { return unfinished[n]+cost <= p.capacity })
}
