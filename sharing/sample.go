package sharing

import (
	"math/rand/v2"
	"time"

	"github.com/potluck-cache/potluck/slab"
)

// sampleStride is the mean number of requests that one counted sample stands for.
const sampleStride = 128

// An Observer is shown a sample of one proxy's requests: about one in 128, and
// all of those for a part of the keys that it chooses. It runs under a
// partition's lock, on many goroutines: it must be quick and not call the cache.
//
// It sees what it would without [Options.Lend]. An unheld object is absent, and a read
// that makes the proxy its holder is a miss and then a store.
type Observer interface {
	// Observe must not keep the sample or its key. It returns the threshold for
	// [Sample.Keyed] from then on: 0 is no key, and 1<<32 is all.
	Observe(*Sample) (threshold uint64)
}

// An Action is what a request did to its key.
type Action uint8

// The actions. A request that did several reports the last.
const (
	Other Action = iota // such as a touch, or a store that was refused
	Read
	Store
	Delete
)

// A Sample is one request, and its object as the request left it.
type Sample struct {
	Key []byte
	// Hash is the key's, and evenly spread.
	Hash uint64
	// Keyed says that the low 32 bits of Hash are under the threshold.
	Keyed bool
	// Stands is 0, or the number of requests that this one was picked to stand for.
	// These add up to all the proxy's requests.
	Stands int

	Action Action
	Result Result // of a Read
	// Now is the cache's clock, in whole seconds from an arbitrary start.
	Now time.Duration

	// The rest is zero if the key is absent.
	Found bool
	// Large says that the value is not charged to the proxy's quota.
	Large bool
	Size  int
	// Charge is what the proxy pays, or would pay, to hold it beside Others.
	Charge int64
	Others int
	TTL    time.Duration // as in [Item.TTL]
}

// Observe shows an observer the proxy's requests from now on, starting with every key.
func (px *Proxy) Observe(o Observer) {
	px.threshold.Store(1 << 32)
	for _, p := range px.cache.partitions {
		p.locked(func() { p.share(px).observer = o })
	}
}

// sampling is a share's state for its proxy's observer.
type sampling struct {
	observer Observer
	// The next counted sample is the last of stride requests, of which seen have come.
	seen, stride int32
}

// sample is all that an observer costs most requests.
func (p *partition) sample(e *Entry, key []byte) {
	s := &p.share(e.proxy).sampling
	if s.observer == nil {
		return
	}
	s.seen++
	if keyed := uint64(uint32(e.hash)) < e.proxy.threshold.Load(); keyed || s.seen >= s.stride {
		p.observe(e, s, key, keyed)
	}
}

func (p *partition) observe(e *Entry, s *sampling, key []byte, keyed bool) {
	sample := &p.sampled
	*sample = Sample{
		Key: e.key[:copy(e.key[:], key)], Hash: e.hash, Keyed: keyed,
		Action: e.action, Result: e.result, Now: time.Duration(p.now) * time.Second,
	}
	if s.seen >= s.stride {
		// A random stride cannot fall into step with a pattern in the requests.
		sample.Stands, s.seen, s.stride = int(s.seen), 0, 1+rand.Int32N(2*sampleStride-1)
	}
	held := e.Found() && !e.object().unheld()
	switch {
	case e.wasUnheld:
		sample.Action, sample.Result = Read, Miss
		if e.show(s, sample); !held || !keyed {
			return
		}
		sample.Action, sample.Stands = Store, 0
	case e.Found() && !held && e.action == Store:
		sample.Action = Other
	}
	if held {
		o := e.object()
		sample.Found, sample.Large, sample.Size, sample.TTL = true, o.isLarge(), o.length(), ttlUntil(p.now, o.expiry)
		if sample.Others = o.holders(); e.hold() != slab.Nil {
			sample.Others--
		}
		sample.Charge = divide(o.footprint(), sample.Others+1)
	}
	e.show(s, sample)
}

func (e *Entry) show(s *sampling, sample *Sample) {
	if threshold := s.observer.Observe(sample); threshold != e.proxy.threshold.Load() {
		e.proxy.threshold.Store(threshold)
	}
}
