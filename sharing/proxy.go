package sharing

import (
	"errors"
	"sync"
	"sync/atomic"
	"time"
)

// MaxKey is the longest key, in bytes.
const MaxKey = 250

var (
	// ErrBadKey refuses a key that is empty or longer than [MaxKey].
	ErrBadKey = errors.New("sharing: a key must have 1 to 250 bytes")
	// ErrTooLarge refuses an object whose footprint is more than the writer's quota,
	// and than what it can borrow with [Options.Lend].
	ErrTooLarge = errors.New("sharing: the object is larger than the quota")
	// ErrNoMemory means that the cache had no room and nothing that it may evict.
	ErrNoMemory = errors.New("sharing: out of memory")
	// ErrRemoved refuses a request of a proxy that [Cache.Reconfigure] has removed.
	ErrRemoved = errors.New("sharing: the proxy was removed")
)

// A Proxy is one tenant's way into a cache.
type Proxy struct {
	cache     *Cache
	id        uint16
	large     bool // it is an account for large values
	options   atomic.Pointer[ProxyOptions]
	shares    []share // by partition, under that one's lock
	removed   atomic.Bool
	due       atomic.Int64 // the quota that it is on its way down to, or has
	namespace *namespace
	twin      *Proxy // its account for large values, or the other way round
	quota     atomic.Int64
	tolerated atomic.Int64  // the quota with its ripple slack
	allowance atomic.Int64  // the bytes of records that do not count against its quota
	threshold atomic.Uint64 // of the keys that its observer sees
	listClock listClock
	lender    *lender // nil without lending

	_ [64]byte // every request reads the fields above, and every insert writes those below

	charged atomic.Int64
	refused atomic.Int64 // the largest footprint that was too large for it, since TakeRefused
	records atomic.Int64 // its holds on shared objects
	// recordBytes is the memory that those take.
	recordBytes atomic.Int64
	borrower
	transit

	mu          sync.Mutex // taken after a partition's lock, or alone
	longRipples [causes]map[int]uint64
}

// Options returns what the proxy was made or last reconfigured with.
func (px *Proxy) Options() ProxyOptions { return *px.options.Load() }

// overhead is the part of the proxy's records that counts against its quota.
// Records are in no charge, and those of tiny objects can outweigh the objects.
// If their memory were just taken when free, a neighbour would have to take it back.
func (px *Proxy) overhead() int64 { return max(px.recordBytes.Load()-px.allowance.Load(), 0) }

// used is what must fit in the proxy's quota.
func (px *Proxy) used() int64 { return px.charged.Load() + px.overhead() + px.inTransit.Load() }

// admits reports whether the proxy may take on more charge.
func (px *Proxy) admits(more int64) bool {
	return !px.options.Load().NoEvict || px.used()+more <= px.quota.Load()
}

// Get appends the key's value to dst, unless the result is a [Miss] or the value is [Large].
func (px *Proxy) Get(key, dst []byte) (value []byte, result Result) {
	// With a bad key, or for a removed proxy, nothing is there.
	_ = px.Do(key, func(e *Entry) error {
		if result = e.Read(); result != Miss {
			dst = e.AppendValue(dst)
		}
		return nil
	})
	return dst, result
}

// Set stores a value, with a life as in [Item.TTL].
func (px *Proxy) Set(key, value []byte, ttl time.Duration) error {
	return px.Do(key, func(e *Entry) error { return e.Store(&Item{Value: value, TTL: ttl}) })
}

// Delete removes a key for all of its holders, and reports whether it was there.
func (px *Proxy) Delete(key []byte) (found bool) {
	_ = px.Do(key, func(e *Entry) error { // as in Get
		found = e.Found()
		e.Delete()
		return nil
	})
	return found
}

// Do calls f with the key's entry, atomically, and returns its error. When Do
// returns, every eviction that f caused has been made.
//
// f runs under a partition's lock: it must be quick, must not call the cache,
// and must not keep the entry. If [Entry.Store] fails with [ErrNoMemory] and f
// returns that, Do makes room and calls f again.
func (px *Proxy) Do(key []byte, f func(*Entry) error) error {
	_, err := px.do(nil, key, f, unlimited)
	return err
}
