package local

import (
	"time"

	"github.com/aws/aws-sdk-go-v2/service/lambda/types"
)

func WithIdleFor(d time.Duration) Options   { return Options{idleFor: d} }
func WithFreezeLag(d time.Duration) Options { return Options{freezeLag: d} }
func WithEnv(pairs ...string) Options       { return Options{env: pairs} }

// Deactivate makes a function Inactive, as weeks of idleness do in a VPC. It
// loses its environments; the next invocation gets 502, and makes it Pending.
func (p *Platform) Deactivate(function string) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if f := p.functions[function]; f != nil {
		f.config.State = types.StateInactive
		p.retire(function)
	}
}

// SetDown makes every call fail with 500, or ends that. Environments keep
// their memory, and invocations that have begun go on.
func (p *Platform) SetDown(down bool) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.down = down
}

// Throttle refuses the next n invocations with 429, in place of any left over
// from an earlier call.
func (p *Platform) Throttle(n int) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.throttleNext = n
}

// Environment describes a living execution environment.
type Environment struct {
	Function string
	PID      int
	Busy     bool // It has an invocation; otherwise it is frozen.
}

// Environments lists the environments that have a process, oldest first.
func (p *Platform) Environments() []Environment {
	p.mu.Lock()
	defer p.mu.Unlock()
	var list []Environment
	for _, e := range p.environments {
		if e.process != nil {
			list = append(list, Environment{Function: e.config.FunctionName, PID: e.process.Pid, Busy: e.busy})
		}
	}
	return list
}
