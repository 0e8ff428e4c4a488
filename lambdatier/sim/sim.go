// Package sim is a Lambda platform inside one process, on which to test code that uses a
// lambdatier.Pool. Its environments run the real node code over in-memory connections, so it works
// under testing/synctest. It knows nothing of HTTP or processes: package local has those.
package sim

import (
	"context"
	"net"
	"time"

	"github.com/aws/aws-sdk-go-v2/service/lambda"

	"github.com/potluck-cache/potluck/lambdatier/internal/sim"
)

// Options configure a Platform. The zero value is a platform with no delays.
type Options struct {
	Memory    int64         // of each function, in bytes; default 256 MiB
	ColdStart time.Duration // before a new environment runs
	WarmStart time.Duration // before an existing one does
}

// Platform is a lambdatier.Invoker on which every function exists. An invocation goes to the
// function's most recently used idle environment, or else to a new one. It is safe for concurrent use.
type Platform struct{ inner *sim.Platform }

// New returns a platform with no environments yet.
func New(o Options) *Platform {
	return &Platform{sim.New(sim.Options{Memory: o.Memory, ColdStart: o.ColdStart, WarmStart: o.WarmStart})}
}

// Invoke runs a function. As on Lambda, the function runs on if the caller gives up.
func (p *Platform) Invoke(ctx context.Context, in *lambda.InvokeInput, _ ...func(*lambda.Options)) (*lambda.InvokeOutput, error) {
	return p.inner.Invoke(ctx, in)
}

// Listener returns the listener that nodes reach, whatever address they dial. It serves one pool.
func (p *Platform) Listener() net.Listener { return p.inner.Listener() }

// Reclaim calls chosen for each live environment, oldest first, with the name of its function, and
// ends those for which it returns true. The pool is not told, even by a closed connection: only an
// invocation that was running fails.
func (p *Platform) Reclaim(chosen func(function string) bool) {
	for _, e := range p.inner.Environments() {
		if chosen(e.Function) {
			p.inner.ReclaimEnvironment(e.ID)
		}
	}
}

// Close ends every environment and waits for them.
func (p *Platform) Close() error { return p.inner.Close() }
