package sharing

import (
	"math"
	"sync/atomic"
	"time"
)

// A second counts from just before the cache's start, on the monotonic clock.
type second = uint32

// An object is expired once its expiry is not after the present second.
const (
	never       second = 0
	longAgo     second = 1
	firstSecond second = 2
)

// A clock is the coarse time that requests read. The maintainer sets it.
type clock struct {
	read   func() time.Time
	origin time.Time
	now    atomic.Uint32
	unix   atomic.Int64
}

func (c *clock) start(read func() time.Time) {
	t := read()
	// Seconds turn with the wall clock's, so that a Unix expiry is met exactly.
	c.read, c.origin = read, t.Add(-time.Duration(t.Nanosecond()))
	c.set(t)
}

func (c *clock) secondOf(t time.Time) second {
	return max(firstSecond+second(max(t.Sub(c.origin), 0)/time.Second), c.now.Load())
}

func (c *clock) set(t time.Time) {
	c.now.Store(c.secondOf(t))
	c.unix.Store(t.Unix())
}

// Now returns the cache's idea of the time, in whole seconds. It makes no
// system call.
func (c *Cache) Now() time.Time { return time.Unix(c.clock.unix.Load(), 0) }

// expiryAfter turns an [Item.TTL] into an expiry.
func expiryAfter(now second, ttl time.Duration) second {
	switch {
	case ttl == 0:
		return never
	case ttl < 0:
		return longAgo
	}
	return second(min(int64(now)+int64((ttl-1)/time.Second)+1, math.MaxUint32))
}

// ttlUntil is the inverse of expiryAfter.
func ttlUntil(now, expiry second) time.Duration {
	switch {
	case expiry == never:
		return 0
	case expiry <= now:
		return -time.Second
	}
	return time.Duration(expiry-now) * time.Second
}
