package sharing

import (
	"errors"
	"hash/maphash"
)

// do runs a request in pl, or if that is nil in the partition's own entry. If its
// evictions take more work than limit, it leaves the rest in pl. It returns the work done.
func (px *Proxy) do(pl *Pipeline, key []byte, f func(*Entry) error, limit int) (int, error) {
	if len(key) == 0 || len(key) > MaxKey {
		return 0, ErrBadKey
	}
	hash := maphash.Bytes(px.namespace.seed, key)
	home := px.cache.partitionOf(hash)
	e := &home.entry
	if pl != nil {
		e = &pl.entry
	}
	t := target{home: home.id, hash: hash, key: key}
	var space [8]*Proxy
	out := outcome{request: request{proxy: px, goal: ownQuota}}
	for {
		pending, err := home.attempt(e, t, &out, space[:0], f)
		if len(pending) > 0 {
			if out.starved {
				limit = unlimited // it is not over, so it cannot leave them
			}
			if out.request, pending = px.cache.finish(out.request, t, pending, limit); len(pending) > 0 {
				pl.leave(&out, t, pending)
				return out.work, err
			}
			home.locked(func() { home.countRipple(out.request, out.cause) })
		}
		if !out.starved || !px.cache.makeRoom(home, &out) {
			return out.work, err
		}
		if err == nil {
			f = (*Entry).rejoin // f is done, and only its shared hit lacked memory
		}
	}
}

// An outcome is what an attempt leaves to be done without the lock.
type outcome struct {
	request
	cause   cause
	starved bool
	need    shape // of the object that there was no room for
}

// attempt runs f and the start of the ripple that follows, as far as this partition goes.
// It returns the proxies that have yet to evict, appended to pending.
func (p *partition) attempt(e *Entry, t target, out *outcome, pending []*Proxy, f func(*Entry) error) ([]*Proxy, error) {
	p.lock()
	defer p.mu.Unlock()
	if out.proxy.removed.Load() {
		out.starved = false
		return nil, ErrRemoved
	}
	p.open(e, out.request, t.hash, t.key)
	err := f(e)
	if e.close(); !e.starved {
		p.sample(e, t.key)
	}
	out.starved, out.need = e.starved && (err == nil && e.joining || errors.Is(err, ErrNoMemory)), e.need
	if e.inserted {
		p.ripple.keep = e.ref
		p.settle()
		out.request, out.cause = p.ripple.request, e.cause
		if pending = out.unfinished(append(pending, p.ripple.elsewhere...)); len(pending) == 0 {
			p.countRipple(out.request, out.cause)
		}
	}
	return pending, err
}
