// Package noisy is the client of a noisy neighbour: it leaks connections, reads
// slowly, floods, and so on, from a process of its own.
//
// It builds its requests ahead and only counts its replies, so that it costs little CPU.
// It takes a refusal, a close or a blocked write in its stride, and always stops by
// itself. It knows no target, and nothing of the proxy that it disturbs.
package noisy

import (
	"context"
	"fmt"
	"sync"
	"time"
)

// A Behaviour is what each client of a neighbour does.
type Behaviour string

// The behaviours.
const (
	ReadSlowly  Behaviour = "read slowly"  // asks for the value under LongKey, and takes a trickle of it
	PauseUpload Behaviour = "pause upload" // sends 90% of a value, and no more
	Upload      Behaviour = "upload"       // sends whole values, in step with the other clients
	Leak        Behaviour = "leak"         // keeps an idle connection
	Scan        Behaviour = "scan"         // starts scans, and leaves before their replies
	ReadOnce    Behaviour = "read once"    // gets each of the tiny values
	Set         Behaviour = "set"          // stores batches of new keys
	Get         Behaviour = "get"          // pipelines gets of the tiny values
	PollStats   Behaviour = "poll stats"
)

// Grace is how long after its Duration a plan may take to finish what it has begun.
const Grace = 30 * time.Second

// A Plan is a neighbour's load.
type Plan struct {
	Behaviour Behaviour     `json:"behaviour"`
	Addr      string        `json:"addr,omitzero"`
	Clients   int           `json:"clients"`
	Duration  time.Duration `json:"duration_ns"`
	// Ramp is the time over which the clients arrive.
	Ramp time.Duration `json:"ramp_ns,omitzero"`
	// Interval is a client's pause between two batches.
	Interval  time.Duration `json:"interval_ns,omitzero"`
	ValueSize int           `json:"value_bytes,omitzero"`
	// Depth is how many requests a client sends together.
	Depth int `json:"depth,omitzero"`
	// Keys is how many tiny values the server has.
	Keys int `json:"keys,omitzero"`
}

// Work counts a neighbour's operations. One that is neither done nor failed was
// abandoned, or was still waiting at the end.
type Work struct {
	Begun  int `json:"begun"`
	Done   int `json:"done"`
	Failed int `json:"failed"`
	// FirstFailure is the error or the reply that the first failure came with.
	FirstFailure string `json:"first_failure,omitzero"`
}

func (w *Work) add(more Work) {
	w.Begun, w.Done, w.Failed = w.Begun+more.Begun, w.Done+more.Done, w.Failed+more.Failed
	if w.FirstFailure == "" {
		w.FirstFailure = more.FirstFailure
	}
}

// A client is one connection at a time. Its behaviour is called again whenever it returns.
type client struct {
	Plan
	Work
	id    int
	value []byte // shared by all the clients
	// over ends with the plan's Duration, and is when no more is begun.
	over context.Context
}

var behaviours = map[Behaviour]struct {
	run func(*client, *conn) error
	// finishes says that an operation under way at the end has Grace to complete.
	finishes bool
	link     link
}{
	ReadSlowly:  {run: (*client).readSlowly, link: slowLink},
	PauseUpload: {run: (*client).pauseUpload, link: uploadLink},
	Upload:      {run: (*client).upload, link: uploadLink, finishes: true},
	Leak:        {run: (*client).leak},
	Scan:        {run: (*client).scan},
	ReadOnce:    {run: (*client).readOnce, finishes: true},
	Set:         {run: (*client).set, finishes: true},
	Get:         {run: (*client).get, finishes: true},
	PollStats:   {run: (*client).pollStats, finishes: true},
}

// Run carries out the plan in this process.
func (p Plan) Run(ctx context.Context) (Work, error) {
	const redialPause = time.Second
	b, ok := behaviours[p.Behaviour]
	if !ok {
		return Work{}, fmt.Errorf("a neighbour cannot %q", p.Behaviour)
	}
	value := make([]byte, p.ValueSize)
	// With a deadline, a dial could time out just before the context ended, and pass for a failure.
	over, stop := context.WithCancel(ctx)
	defer stop()
	defer time.AfterFunc(p.Duration, stop).Stop()
	cutOff := over
	if b.finishes {
		cutOff, stop = context.WithTimeout(ctx, p.Duration+Grace)
		defer stop()
	}
	clients := make([]client, p.Clients)
	var running sync.WaitGroup
	for id := range clients {
		c := &clients[id]
		*c = client{Plan: p, id: id, value: value, over: over}
		running.Go(func() {
			Pause(over, p.Ramp*time.Duration(id)/time.Duration(p.Clients))
			for more := true; more; more = Pause(over, redialPause) {
				err := connected(cutOff, p.Addr, b.link, func(conn *conn) error { return b.run(c, conn) })
				if err != nil && (b.finishes || over.Err() == nil) {
					c.add(Work{Failed: 1, FirstFailure: err.Error()})
				}
			}
		})
	}
	running.Wait()
	var total Work
	for i := range clients {
		total.add(clients[i].Work)
	}
	return total, context.Cause(ctx)
}

// Pause sleeps, and reports whether ctx has outlasted the sleep.
func Pause(ctx context.Context, d time.Duration) bool {
	if d > 0 {
		select {
		case <-ctx.Done():
		case <-time.After(d):
		}
	}
	return ctx.Err() == nil
}
