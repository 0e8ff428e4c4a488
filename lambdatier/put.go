package lambdatier

import (
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"time"
)

// Put stores the next size bytes of value, and returns their id, which is never 0 and never used
// again. It returns when every shard is written; if it fails it leaves nothing behind. If there is no
// room it evicts by CLOCK.
//
// If the pool later loses or evicts the value it calls lost, if not nil, once, from a goroutine of
// its own. That may happen before Put has returned. lost may call any method but Close.
func (p *Pool) Put(ctx context.Context, value io.Reader, size int, lost func(id uint64)) (id uint64, err error) {
	o, err := p.store(ctx, value, size)
	if err == nil {
		err = p.publish(ctx, o, lost)
	}

	p.mu.Lock()
	defer p.unlock()
	p.counts.Puts++
	if err == nil {
		return o.ID, nil
	}
	p.counts.FailedPuts++
	if o != nil {
		p.retire(o)
	}
	return 0, fmt.Errorf("lambda tier: put: %w", err)
}

// store streams a value to its nodes. Up to p shards may be left unwritten.
func (p *Pool) store(ctx context.Context, value io.Reader, size int) (*object, error) {
	if size < 0 || size > p.MaxValue() {
		return nil, fmt.Errorf("a value has from 0 to %d bytes, not %d", p.MaxValue(), size)
	}
	t, err := p.begin(ctx, serving)
	if err != nil {
		return nil, err
	}
	defer t.end()
	o, holdings, err := p.admit(ctx, size)
	if err != nil {
		return nil, err
	}
	u := &upload{transfer: t, object: o, holdings: holdings, left: map[*node]bool{}}
	return o, u.run(value)
}

// publish rebuilds the shards whose nodes failed along the way, and makes the object live.
func (p *Pool) publish(ctx context.Context, o *object, lost func(id uint64)) error {
	const attempts = 3
	err := errGone
	for attempt := 0; ; attempt++ {
		p.mu.Lock()
		if o.missing() == 0 {
			defer p.unlock()
			delete(p.writing, o)
			p.objects[o.ID] = o
			o.place, o.onLost = p.clock.PushBack(o), lost
			p.use(o)
			p.announceRoom() // it can be evicted now
			return nil
		}
		p.unlock()
		if attempt == attempts || errors.Is(err, errTimeout) {
			return err
		}
		if failure := p.rebuild(ctx, o, serving); failure != nil {
			err = failure
		}
	}
}

// An upload sends a window of stripes while it reads and encodes the next.
type upload struct {
	*transfer
	object   *object
	holdings []*holding     // by shard; nil for one that is left to be rebuilt
	left     map[*node]bool // the nodes that it has given up on
}

func (u *upload) run(value io.Reader) error {
	total := u.object.Stripes()
	for index := range total {
		for u.room(total-index) == 0 {
			if err := u.settleOldest(); err != nil {
				return err
			}
		}
		s := u.push(index)
		if err := u.object.Encode(index, value, s.blocks); err != nil {
			return err
		}
		u.pool.mu.Lock()
		for i, h := range u.holdings {
			if h != nil {
				s.calls[i] = u.put(h, index, s.blocks[i])
			}
		}
		u.pool.unlock()
	}
	for len(u.stripes) > 0 {
		if err := u.settleOldest(); err != nil {
			return err
		}
	}
	u.pool.mu.Lock()
	defer u.pool.unlock()
	for _, h := range u.holdings {
		if h != nil {
			u.pool.commit(h)
		}
	}
	return nil
}

// settleOldest waits until the oldest stripe is written, leaving behind nodes that fail or straggle.
func (u *upload) settleOldest() error {
	s := u.stripes[0]
	deadline := time.Now().Add(u.pool.pace.timeout)
	for {
		err := u.await(min(u.pool.pace.straggler, time.Until(deadline)), func() (bool, error) {
			for i, c := range s.calls {
				if c != nil && c.err != nil && !u.giveUp(i) {
					return false, firstFailure(s.calls)
				}
			}
			return !slices.ContainsFunc(s.calls, pending), nil
		})
		if err == nil {
			u.pop()
			return nil
		}
		if !errors.Is(err, errTimeout) || !time.Now().Before(deadline) {
			return u.explain(s.calls, err)
		}
		u.leaveStragglers(s)
	}
}

func (u *upload) leaveStragglers(s *stripe) {
	u.pool.mu.Lock()
	defer u.pool.unlock()
	if !slices.ContainsFunc(s.calls, func(c *call) bool { return c != nil && c.done }) {
		return // when all are slow, no other node is likely to be quicker
	}
	for i, c := range s.calls {
		if pending(c) && u.spare() != nil {
			u.giveUp(i)
		}
	}
}

// spare returns a node that could take over a shard, or nil.
func (u *upload) spare() *node {
	for _, n := range u.pool.candidates(u.object.ShardCost(), u.object.shards) {
		if !u.left[n] {
			return n
		}
	}
	return nil
}

// giveUp takes shard i away from its node, and reports false if the put cannot do without it. While
// the first stripe is still in memory the shard starts again on a spare node. After that it is left
// to be rebuilt from the others.
func (u *upload) giveUp(i int) bool {
	p, shard := u.pool, u.object.shards[i]
	spare := u.spare()
	restart := u.stripes[0].index == 0 && spare != nil
	if !restart && u.unwritten() == p.code.Parity {
		return false
	}
	if !u.holdings[i].dropped { // a node whose replica was reclaimed is as good as any
		p.avoid(shard.node)
	}
	u.left[shard.node] = true
	p.unplace(shard)
	u.holdings[i] = nil
	if restart {
		u.holdings[i] = p.place(shard, spare)
	}
	for _, s := range u.stripes {
		p.withdraw(s.calls[i])
		s.calls[i] = nil
		if restart {
			s.calls[i] = u.put(u.holdings[i], s.index, s.blocks[i])
		}
	}
	return true
}

func (u *upload) unwritten() int {
	n := 0
	for _, h := range u.holdings {
		if h == nil {
			n++
		}
	}
	return n
}

// commit marks the first copy of a shard complete. If its replica has gone meanwhile, the shard is
// missing again, and commit reports false.
func (p *Pool) commit(h *holding) bool {
	if h.dropped {
		p.unplace(h.shard)
		return false
	}
	h.complete = true
	return true
}
