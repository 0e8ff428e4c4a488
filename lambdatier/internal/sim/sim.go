// Package sim is the Lambda platform behind lambdatier/sim, with the faults and the view into nodes
// that the pool's own tests need and its users do not. It knows nothing of HTTP or processes.
package sim

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"net"
	"slices"
	"sync"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/service/lambda"
	"github.com/aws/aws-sdk-go-v2/service/lambda/types"

	"github.com/potluck-cache/potluck/lambdatier/internal/link"
	"github.com/potluck-cache/potluck/lambdatier/internal/worker"
)

// Options configure a Platform. The zero value is a platform with no delays.
type Options struct {
	Memory    int64         // of each function; default 256 MiB
	ColdStart time.Duration // before a new environment runs
	WarmStart time.Duration // before an existing one does
	Freeze    time.Duration // from a response until its environment can be invoked again
	Bandwidth int64         // bytes a second, each way, for each connection; 0 is unlimited
	Timeout   time.Duration // of each function; default 900s
}

// Platform is a lambdatier.Invoker on which every function exists. An invoke goes to the function's
// most recently used idle environment, or else to a new one. It is safe for concurrent use.
type Platform struct {
	options  Options
	listener *listener
	running  sync.WaitGroup

	mu        sync.Mutex // guards what follows, and the environments
	functions map[string][]*environment
	stalls    map[string]time.Time // until when
	lastID    int
	throttled int // invokes yet to be refused
	down      bool
	closed    bool
}

type environment struct {
	id       int
	function string
	worker   *worker.Worker
	ctx      context.Context // ends when it is reclaimed
	end      context.CancelFunc

	busy   bool
	idleAt time.Time
	conn   *conn // the latest
}

// New returns a platform with no environments yet.
func New(o Options) *Platform {
	o.Memory = cmp.Or(o.Memory, 256<<20)
	o.Timeout = cmp.Or(o.Timeout, 900*time.Second)
	return &Platform{
		options:   o,
		listener:  newListener(),
		functions: map[string][]*environment{},
		stalls:    map[string]time.Time{},
	}
}

// Listener returns the listener that nodes reach, whatever address they dial. It serves one pool.
func (p *Platform) Listener() net.Listener { return p.listener }

// Close ends every environment and waits for them.
func (p *Platform) Close() error {
	p.mu.Lock()
	p.closed = true
	p.mu.Unlock()
	p.reclaim(func(*environment) bool { return true })
	p.running.Wait()
	return p.listener.Close()
}

// Invoke runs a function. As on Lambda, the function runs on if the caller gives up.
func (p *Platform) Invoke(ctx context.Context, in *lambda.InvokeInput, _ ...func(*lambda.Options)) (*lambda.InvokeOutput, error) {
	response, err := p.start(aws.ToString(in.FunctionName), in.Payload)
	if err != nil {
		return nil, err
	}
	select {
	case out := <-response:
		return out, nil
	case <-ctx.Done():
		return nil, ctx.Err()
	}
}

func (p *Platform) start(function string, payload []byte) (<-chan *lambda.InvokeOutput, error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.down || p.closed {
		return nil, &types.ServiceException{Message: aws.String("the platform is down")}
	}
	if p.throttled > 0 {
		p.throttled--
		return nil, &types.TooManyRequestsException{Message: aws.String("rate exceeded")}
	}
	e, delay := p.idle(function), p.options.WarmStart
	if e == nil {
		e, delay = p.create(function), p.options.ColdStart
	}
	e.busy = true
	response := make(chan *lambda.InvokeOutput, 1)
	p.running.Go(func() {
		out := p.run(e, delay, payload)
		p.mu.Lock()
		defer p.mu.Unlock()
		e.busy, e.idleAt = false, time.Now().Add(p.options.Freeze)
		response <- out
	})
	return response, nil
}

func (p *Platform) idle(function string) (latest *environment) {
	now := time.Now()
	for _, e := range p.functions[function] {
		if !e.busy && !e.idleAt.After(now) && (latest == nil || e.idleAt.After(latest.idleAt)) {
			latest = e
		}
	}
	return latest
}

func (p *Platform) create(function string) *environment {
	p.lastID++
	e := &environment{id: p.lastID, function: function}
	e.ctx, e.end = context.WithCancel(context.Background())
	e.worker = worker.New(p.options.Memory, func(ctx context.Context, _ string) (net.Conn, error) { return p.dial(ctx, e) })
	p.functions[function] = append(p.functions[function], e)
	return e
}

func (p *Platform) run(e *environment, delay time.Duration, payload []byte) *lambda.InvokeOutput {
	e.sleep(delay)
	ctx, cancel := context.WithTimeout(e.ctx, p.options.Timeout)
	defer cancel()
	p.waitOutStall(e)
	var in link.Invocation
	err := json.Unmarshal(payload, &in)
	if err == nil {
		err = e.worker.Handle(ctx, in)
	}
	switch {
	case e.ctx.Err() != nil:
		return failure("Runtime.ExitError", errors.New("the environment was reclaimed"))
	case ctx.Err() != nil:
		p.ReclaimEnvironment(e.id)
		return failure("Sandbox.Timedout", ctx.Err())
	case err != nil:
		return failure("wrapError", err)
	}
	return &lambda.InvokeOutput{StatusCode: 200, Payload: []byte("null")}
}

func failure(kind string, err error) *lambda.InvokeOutput {
	payload, _ := json.Marshal(map[string]string{"errorType": kind, "errorMessage": err.Error()}) // strings cannot fail
	return &lambda.InvokeOutput{StatusCode: 200, FunctionError: aws.String("Unhandled"), Payload: payload}
}

// sleep waits for d, or until e is reclaimed.
func (e *environment) sleep(d time.Duration) {
	if d > 0 {
		select {
		case <-time.After(d):
		case <-e.ctx.Done():
		}
	}
}

// Environment describes one live environment.
type Environment struct {
	ID       int
	Function string
	Busy     bool
	Shards   int   // in its memory, whole or begun
	Bytes    int64 // that they take
}

// Environments returns the live environments, oldest first.
func (p *Platform) Environments() []Environment {
	p.mu.Lock()
	defer p.mu.Unlock()
	var all []Environment
	for _, environments := range p.functions {
		for _, e := range environments {
			shards, bytes := e.worker.Store.Usage()
			all = append(all, Environment{ID: e.id, Function: e.function, Busy: e.busy, Shards: shards, Bytes: bytes})
		}
	}
	slices.SortFunc(all, func(a, b Environment) int { return cmp.Compare(a.ID, b.ID) })
	return all
}
