package trace

import (
	"context"
	"errors"
	"time"

	"github.com/potluck-cache/potluck/sharing"
)

// maintainEvery keeps the maintainer going in a trace whose clock stands still.
const maintainEvery = 1000

// direct is package sharing on the trace's clock, with the server's rules for stores.
type direct struct {
	cache    *sharing.Cache
	proxies  []*sharing.Proxy
	control  *controller // nil if nothing is elastic
	maxValue int
	values   zeros
	second   int64
	steps    int
}

// newDirect returns a cache that the caller closes.
func (w *workload) newDirect(l layout) (*direct, error) {
	d := &direct{maxValue: w.maxValue}
	options := sharing.Options{
		Memory: l.withSlack(), RippleSlack: l.slack, Lend: l.lend, Partitions: 1, Manual: true,
		Clock: func() time.Time { return time.Unix(d.second, 0) },
	}
	for _, t := range l.tenants {
		options.Proxies = append(options.Proxies, t.ProxyOptions)
	}
	var err error
	d.cache, err = sharing.New(options)
	if err != nil {
		return nil, err
	}
	d.proxies = d.cache.Proxies()
	if l.isElastic() {
		var interval time.Duration
		if w.timed {
			interval = w.config.ResizeInterval
		}
		d.control = newController(d.cache, l, interval)
	}
	return d, nil
}

func (d *direct) do(s *step, f func(*sharing.Entry) error) error {
	if d.steps++; s.second != d.second || d.steps%maintainEvery == 0 {
		d.second = s.second
		d.cache.Maintain()
	}
	return d.proxies[s.proxy%len(d.proxies)].Do(s.key, f)
}

func (d *direct) read(s *step) (hit bool, err error) {
	err = d.do(s, func(e *sharing.Entry) error {
		hit = e.Read() != sharing.Miss
		return nil
	})
	return hit, err
}

func (d *direct) write(v verb, s *step) error {
	err := d.do(s, func(e *sharing.Entry) error { return d.change(e, v, s) })
	if !errors.Is(err, sharing.ErrTooLarge) && !errors.Is(err, sharing.ErrNoMemory) {
		return err
	}
	if v == set { // the old value must not pass for current
		d.proxies[s.proxy%len(d.proxies)].Delete(s.key)
	}
	return errRefused
}

func (d *direct) change(e *sharing.Entry, v verb, s *step) error {
	size, ttl := s.size, time.Duration(s.ttl)*time.Second
	switch {
	case v == remove:
		e.Delete()
		return nil
	case !fits(d.maxValue, s.key, size):
		return sharing.ErrTooLarge
	case v == add && e.Found():
		e.Refresh()
		return nil
	case (v == replace || v == extend) && !e.Found():
		return nil
	case v == extend:
		old := e.Info()
		if size, ttl = size+old.Size, old.TTL; !fits(d.maxValue, s.key, size) {
			return nil // the server says NOT_STORED, as for an absent key
		}
	}
	item := sharing.Item{Value: d.values.of(size), TTL: ttl}
	err := e.Store(&item)
	if v == set && errors.Is(err, sharing.ErrTooLarge) && e.Found() {
		e.Delete() // a value without holders may be lent the room
		err = e.Store(&item)
	}
	return err
}

// replayDirect takes several arrangements through one reading of the trace.
func (w *workload) replayDirect(ctx context.Context, p pass, memory int64, arrangements []arrangement, tick func()) (map[arrangement]outcome, error) {
	caches, replays := make([]*direct, len(arrangements)), make([]*replay, len(arrangements))
	for i, a := range arrangements {
		l := w.layoutOf(a, memory)
		if p.realTime {
			l = l.held()
		}
		d, err := w.newDirect(l)
		if err != nil {
			return nil, err
		}
		defer d.cache.Close()
		caches[i], replays[i] = d, w.newReplay(d)
	}
	err := w.walk(ctx, p, func(s *step) error {
		if !s.scan {
			tick()
		}
		for i, r := range replays {
			if s.scan && arrangements[i] == undisturbed {
				continue
			}
			if control := caches[i].control; control != nil && !s.scan {
				control.advance(s.second)
			}
			if err := r.take(s); err != nil {
				return err
			}
		}
		return nil
	})
	outcomes := map[arrangement]outcome{}
	for i, a := range arrangements {
		o := replays[i].outcome()
		if caches[i].control != nil {
			for _, px := range caches[i].proxies {
				o.Quotas = append(o.Quotas, px.Stats().Quota)
			}
		}
		outcomes[a] = o
	}
	return outcomes, err
}
