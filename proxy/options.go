// Package proxy is a cache's front door. It accepts connections, knows which
// proxy each one is, and runs its commands. It does not know how requests are
// spelled, or how objects are stored and charged.
//
// A connection is a state machine without I/O (session.go) that has two drivers:
// an event loop for everything quick (loop.go), and a goroutine of its own while
// it has to wait (blocking.go).
package proxy

import (
	"cmp"
	"log/slog"
	"net"
	"runtime"
	"time"

	"github.com/potluck-cache/potluck/sharing"
)

// Options describe a server. Cache and Listeners are required.
type Options struct {
	Cache *sharing.Cache
	// Listeners become the server's, which closes them.
	Listeners []Listener
	// Policies are by proxy name. A proxy without one has the zero Policy.
	Policies map[string]Policy

	// Threads is the number of event loops. The default is GOMAXPROCS.
	Threads int
	// MaxItem is memcached's item size limit. The default is 1 MiB.
	MaxItem int
	// MaxConnections is for all listeners together. The default is 1,024.
	MaxConnections int

	// Log defaults to [slog.Default].
	Log *slog.Logger
	// LogLevel, if given, is what the verbosity command sets.
	LogLevel *slog.LevelVar
	// After is the timer for delayed replies. The default is [time.After].
	After func(time.Duration) <-chan time.Time
}

// A Listener is a socket, and the proxy that its connections are.
type Listener struct {
	net.Listener
	Proxy string
}

// A Policy says how a proxy's connections are served.
type Policy struct {
	// SharedHitDelay holds back the reply to a shared hit, so that reading what
	// others fetched is no quicker than fetching it.
	SharedHitDelay time.Duration
}

func (o Options) withDefaults() Options {
	o.Threads = cmp.Or(o.Threads, runtime.GOMAXPROCS(0))
	o.MaxItem = cmp.Or(o.MaxItem, 1<<20)
	o.MaxConnections = cmp.Or(o.MaxConnections, 1024)
	o.Log = cmp.Or(o.Log, slog.Default())
	if o.After == nil {
		o.After = time.After
	}
	return o
}
