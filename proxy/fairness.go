package proxy

import (
	"math"
	"slices"
	"sync"
	"time"
)

// A loop serves its connections in turn, so a request waits for a turn of each that has
// input, whoever's it is. So while some proxy uses far less than an equal part of the
// server's time, those that use more than theirs are heavy. Their connections move to loops
// of their own, and together they get one thread fewer than the server has.
//
// Work is counted as effort is, where 1 is very roughly a nanosecond.
const (
	turnEffort = 8 << 10   // the system calls of a turn
	billAt     = 256 << 10 // a session's work before it tells the server
	reviewAt   = 16 << 20  // the server's work between two reviews
	// A proxy is active for this long after the second of its last request.
	activeFor = time.Second
	// No proxy is heavy with less than this part of all the work.
	leastHeavy = 16
)

// A scheduler decides which proxies are heavy.
type scheduler struct {
	// threads has a token for each goroutine of a heavy proxy that is working.
	threads chan struct{}

	mu     sync.Mutex
	active []*tenant
	work   int // since the last review
}

// A workload is a scheduler's record of a proxy, under its lock.
type workload struct {
	listed bool
	work   int           // lately: a review forgets a quarter
	last   time.Duration // of the cache's uptime
}

func heavyThreads(threads int) int { return max(threads-1, 1) }

// bill counts work for the session's proxy.
func (c *session) bill(work int) {
	now := c.server.options.Cache.Uptime()
	if c.unbilled += work; c.unbilled < billAt && now == c.billedAt {
		return
	}
	if c.tenant != nil && (!c.alone() || c.tenant.heavy.Load()) {
		c.server.scheduler.add(c.tenant, c.unbilled, now)
	}
	c.unbilled, c.billedAt = 0, now
}

func (s *scheduler) add(t *tenant, work int, now time.Duration) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if !t.workload.listed {
		s.active = append(s.active, t)
	}
	t.workload = workload{true, t.workload.work + work, now}
	if s.work += work; s.work >= reviewAt {
		s.work = 0
		s.review(now)
	}
}

func (s *scheduler) review(now time.Duration) {
	s.active = slices.DeleteFunc(s.active, func(t *tenant) bool {
		if now-t.workload.last > activeFor {
			t.workload = workload{}
			t.heavy.Store(false)
		}
		return !t.workload.listed
	})
	total, least := 0, math.MaxInt
	for _, t := range s.active {
		total, least = total+t.workload.work, min(least, t.workload.work)
	}
	part := total / len(s.active)
	for _, t := range s.active {
		// It takes more to become heavy than to stay so, or connections would move to and fro.
		work, over := t.workload.work, max(part, total/leastHeavy)
		if was := t.heavy.Load(); !was && work > over && least < part/4 {
			t.heavy.Store(true)
		} else if was && (work < over/2 || least > part*3/4) {
			t.heavy.Store(false)
		}
		t.workload.work -= work / 4
	}
}

func (c *session) isHeavy() bool { return c.tenant != nil && c.tenant.heavy.Load() }

// takeThread comes before a goroutine's work that does not block, and what it returns goes
// to giveThread afterwards.
func (c *session) takeThread() (took bool) {
	if took = c.isHeavy(); took {
		c.server.scheduler.threads <- struct{}{}
	}
	return took
}

func (c *session) giveThread(took bool) {
	if took {
		<-c.server.scheduler.threads
	}
}
