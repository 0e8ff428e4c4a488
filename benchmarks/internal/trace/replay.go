package trace

import (
	"errors"
	"strconv"

	"github.com/potluck-cache/potluck/lru"
	"github.com/potluck-cache/potluck/sharing"
)

// An arrangement is a way to divide memory among the proxies.
type arrangement string

const (
	shared  arrangement = "sharing"
	private arrangement = "private"
	pooled  arrangement = "pooled"
	// undisturbed is the pooled cache without the scanning neighbour.
	undisturbed arrangement = "pooled_without_scanner"
)

// proxiesOf lays out a cache. Every arrangement gets the same total, to the byte.
func (w *workload) proxiesOf(a arrangement, memory int64) []sharing.ProxyOptions {
	count, quota := w.shares(), memory/int64(w.shares())
	if a == pooled || a == undisturbed {
		count, quota = 1, quota*int64(count)
	}
	policy := lru.Segmented
	if w.lru == "flat" {
		policy = lru.Flat
	}
	proxies := make([]sharing.ProxyOptions, count)
	for i := range proxies {
		proxies[i] = sharing.ProxyOptions{Name: "p" + strconv.Itoa(i), Namespace: "shared", Quota: quota, LRU: policy}
		if a == private {
			proxies[i].Namespace = proxies[i].Name
		}
	}
	return proxies
}

// errRefused is a store that the cache has no room for. The replay counts it and goes on.
var errRefused = errors.New("the cache refused the value")

// A cache takes steps. If it has fewer proxies than the workload, it deals them out.
type cache interface {
	read(s *step) (hit bool, err error)
	write(v verb, s *step) error
}

// A tally counts what happened to the trace's requests, and never the neighbour's.
type tally struct {
	Reads    int64   `json:"reads"`
	Hits     int64   `json:"hits"`
	HitRatio float64 `json:"hit_ratio"`
	Refused  int64   `json:"refused_stores"`
}

// An outcome is the tally of one replay, in all and for each proxy.
type outcome struct {
	tally
	Proxies []tally `json:"proxies"`
}

// A replay is one cache's part in a pass.
type replay struct {
	cache   cache
	tallies []tally
}

func (w *workload) newReplay(c cache) *replay {
	return &replay{cache: c, tallies: make([]tally, len(w.roster.clients))}
}

func (r *replay) take(s *step) error {
	t := &tally{}
	if !s.scan {
		if s.proxy >= len(r.tallies) {
			return errors.New("the trace changed while it was being replayed; replay a copy")
		}
		t = &r.tallies[s.proxy]
	}
	v := s.verb
	if v == read {
		hit, err := r.cache.read(s)
		if t.Reads++; hit {
			t.Hits++
		}
		if err != nil || hit || !s.fill {
			return err
		}
		v = set
	}
	err := r.cache.write(v, s)
	if errors.Is(err, errRefused) {
		t.Refused++
		return nil
	}
	return err
}

func (r *replay) outcome() outcome {
	o := outcome{Proxies: r.tallies}
	for i, t := range o.Proxies {
		o.Proxies[i].HitRatio = t.ratio()
		o.Reads, o.Hits, o.Refused = o.Reads+t.Reads, o.Hits+t.Hits, o.Refused+t.Refused
	}
	o.HitRatio = o.ratio()
	return o
}

func (t tally) ratio() float64 { return float64(t.Hits) / float64(max(t.Reads, 1)) }

// zeros is the content of every value.
type zeros []byte

func (z *zeros) of(length int) []byte {
	if length > len(*z) {
		*z = make([]byte, length+length/4)
	}
	return (*z)[:length]
}
