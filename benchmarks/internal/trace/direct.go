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
	maxValue int
	values   zeros
	second   int64
	steps    int
}

// newDirect returns a cache that the caller closes.
func newDirect(proxies []sharing.ProxyOptions, maxValue int) (*direct, error) {
	d := &direct{maxValue: maxValue}
	var err error
	d.cache, err = sharing.New(sharing.Options{
		Proxies: proxies, Partitions: 1, Manual: true,
		Clock: func() time.Time { return time.Unix(d.second, 0) },
	})
	if err != nil {
		return nil, err
	}
	d.proxies = d.cache.Proxies()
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
	return e.Store(&sharing.Item{Value: d.values.of(size), TTL: ttl})
}

// replayDirect takes several arrangements through one reading of the trace.
func (w *workload) replayDirect(ctx context.Context, p pass, memory int64, arrangements []arrangement, tick func()) (map[arrangement]outcome, error) {
	replays := make([]*replay, len(arrangements))
	for i, a := range arrangements {
		d, err := newDirect(w.proxiesOf(a, memory), w.maxValue)
		if err != nil {
			return nil, err
		}
		defer d.cache.Close()
		replays[i] = w.newReplay(d)
	}
	err := w.walk(ctx, p, func(s *step) error {
		if !s.scan {
			tick()
		}
		for i, r := range replays {
			if s.scan && arrangements[i] == undisturbed {
				continue
			}
			if err := r.take(s); err != nil {
				return err
			}
		}
		return nil
	})
	outcomes := map[arrangement]outcome{}
	for i, a := range arrangements {
		outcomes[a] = replays[i].outcome()
	}
	return outcomes, err
}
