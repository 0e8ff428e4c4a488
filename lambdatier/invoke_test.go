package lambdatier

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"math"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/aws/aws-sdk-go-v2/service/lambda"

	"github.com/potluck-cache/potluck/lambdatier/internal/sim"
)

type invokerFunc func(context.Context, *lambda.InvokeInput) (*lambda.InvokeOutput, error)

func (f invokerFunc) Invoke(ctx context.Context, in *lambda.InvokeInput, _ ...func(*lambda.Options)) (*lambda.InvokeOutput, error) {
	return f(ctx, in)
}

func invokeInput(function string, payload []byte) *lambda.InvokeInput {
	return &lambda.InvokeInput{FunctionName: &function, Payload: payload}
}

// instead sends invokes to fake while on is set.
func instead(on *atomic.Bool, fake invokerFunc) setup {
	return through(func(platform Invoker) Invoker {
		return invokerFunc(func(ctx context.Context, in *lambda.InvokeInput) (*lambda.InvokeOutput, error) {
			if on.Load() {
				return fake(ctx, in)
			}
			return platform.Invoke(ctx, in)
		})
	})
}

func hang(ctx context.Context, _ *lambda.InvokeInput) (*lambda.InvokeOutput, error) {
	<-ctx.Done()
	return nil, ctx.Err()
}

func TestWhileThePlatformIsDownRequestsFailInTimeAndNothingIsLost(t *testing.T) {
	outages := map[string]invokerFunc{
		"does not answer": hang,
		"credentials": func(context.Context, *lambda.InvokeInput) (*lambda.InvokeOutput, error) {
			return nil, fmt.Errorf("credentials: %w", fs.ErrNotExist)
		},
		"connection refused": func(context.Context, *lambda.InvokeInput) (*lambda.InvokeOutput, error) {
			return &lambda.InvokeOutput{FunctionError: new("Unhandled"), Payload: []byte(`{"errorMessage":"connection refused"}`)}, nil
		},
	}
	for cause, outage := range outages {
		t.Run(cause, func(t *testing.T) {
			var down atomic.Bool
			run(t, func(r *rig) {
				id, value := r.stored()
				down.Store(true)
				get := func() error { _, err := r.get(id); return err }
				put := func() error { _, err := r.tryPut(value); return err }
				for _, request := range []func() error{get, put} {
					start := time.Now()
					err := request()
					if err == nil || errors.Is(err, fs.ErrNotExist) || !strings.Contains(err.Error(), cause) || time.Since(start) > timeout {
						t.Errorf("after %v: got error %v", time.Since(start), err)
					}
				}
				time.Sleep(10 * time.Minute)
				down.Store(false)
				r.expect(id, value)
			}, instead(&down, outage))
		})
	}
}

func TestDeletesWaitOutAnOutage(t *testing.T) {
	run(t, func(r *rig) {
		id, _ := r.stored()
		r.platform.SetDown(true)
		r.Free(id)
		time.Sleep(time.Minute)
		equal(t, "shards during the outage", r.shardsInNodes(), 6)
		r.platform.SetDown(false)
		time.Sleep(timeout)
		equal(t, "shards after it", r.shardsInNodes(), 0)
	})
}

func TestThrottledInvokesBackOffAndSucceed(t *testing.T) {
	run(t, func(r *rig) {
		id, value := r.stored()
		r.platform.Throttle(8)
		if took := r.expect(id, value); took < time.Second {
			t.Errorf("8 throttled invokes took only %v", took)
		}
		time.Sleep(time.Second)
		equal(t, "throttles", r.Stats().Throttles, 8)
		equal(t, "invocations billed", r.Stats().Total().Invocations, 2)
	}, nodes(1), code(1, 0))
}

func TestALostPongTimesOutAndTheNodeIsInvokedAgain(t *testing.T) {
	var lost atomic.Bool
	run(t, func(r *rig) {
		id, value := r.stored()
		lost.Store(true)
		time.AfterFunc(time.Second, func() { lost.Store(false) })
		r.expect(id, value)
	}, nodes(1), code(1, 0), instead(&lost, hang))
}

func TestASlowNodeGainsNoEmptyTwin(t *testing.T) {
	run(t, func(r *rig) {
		id, value := r.stored()
		r.platform.Stall("node-0", 4*time.Second)
		r.expect(id, value)
		equal(t, "environments", len(r.platform.Environments()), 1)
	}, nodes(1), code(1, 0))
}

func TestANodeThatIsStuckPastTheTimeOutKeepsItsShards(t *testing.T) {
	run(t, func(r *rig) {
		id, value := r.stored()
		r.platform.Stall("node-0", 3*timeout)
		if _, err := r.get(id); !errors.Is(err, errTimeout) {
			t.Errorf("got error %v", err)
		}
		time.Sleep(3 * timeout)
		r.expect(id, value)
	}, nodes(1), code(1, 0))
}

func TestAQuickReinvokeThatLandsOnANewEnvironmentLosesNothing(t *testing.T) {
	run(t, func(r *rig) {
		value := randomValue(1000)
		id := r.put(value)
		time.Sleep(5 * time.Millisecond)
		r.expect(id, value)
		equal(t, "it landed on a new one", len(r.platform.Environments()) > 1, true)
		equal(t, "reclaimed", r.Stats().ReclaimedNodes, 0)
	}, nodes(1), code(1, 0), func(_ *Options, s *sim.Options) { s.Freeze = 300 * time.Millisecond })
}

func TestANodeReclaimedJustAfterUseIsStillFoundOut(t *testing.T) {
	run(t, func(r *rig) {
		id := r.put(randomValue(1000))
		time.Sleep(5 * time.Millisecond)
		r.platform.Reclaim("node-0")
		r.expectMiss(id)
	}, nodes(1), code(1, 0))
}

func TestALongTransferOutlivesTheFunctionsTimeOut(t *testing.T) {
	run(t, func(r *rig) {
		value := randomValue(16 << 20)
		r.expect(r.put(value), value)
		time.Sleep(time.Second) // an invocation is counted when it ends
		s := r.Stats()
		equal(t, "it took several invocations", s.Serving.Invocations > 3, true)
		equal(t, "failed invocations", s.FailedInvocations, 0)
	}, nodes(1), code(1, 0), slowLinks, func(_ *Options, s *sim.Options) { s.Timeout = 10 * time.Second })
}

func TestBilledDuration(t *testing.T) {
	const ms = time.Millisecond
	for name, c := range map[string]struct {
		step, billed time.Duration
		gets         []time.Duration // the wait before each
	}{
		"a lone get at 1 ms takes one step":                 {step: ms, billed: ms, gets: []time.Duration{0}},
		"a lone get at 100 ms takes one step":               {step: 100 * ms, billed: 100 * ms, gets: []time.Duration{0}},
		"a second get in the step buys another":             {step: 100 * ms, billed: 200 * ms, gets: []time.Duration{0, 50 * ms}},
		"at 1 ms it stays for the price of an invoke, 96ms": {step: ms, billed: 96 * ms, gets: []time.Duration{0, 0}},
	} {
		t.Run(name, func(t *testing.T) {
			run(t, func(r *rig) {
				value := randomValue(100)
				id := r.put(value)
				time.Sleep(time.Second)
				before := r.Stats().Serving
				for _, wait := range c.gets {
					time.Sleep(wait)
					r.expect(id, value)
				}
				time.Sleep(time.Second)
				after := r.Stats().Serving
				equal(t, "invocations", after.Invocations-before.Invocations, 1)
				gbSeconds := c.billed.Seconds() / 8
				if got := after.GBSeconds - before.GBSeconds; math.Abs(got-gbSeconds) > 1e-9 {
					t.Errorf("billed %v GB-seconds, want %v", got, gbSeconds)
				}
				if got, want := after.Dollars-before.Dollars, 0.2e-6+gbSeconds*0.0000166667; math.Abs(got-want) > 1e-12 {
					t.Errorf("billed $%v, want $%v", got, want)
				}
			}, nodes(1), code(1, 0), func(o *Options, s *sim.Options) { o.BillingStep, s.WarmStart = c.step, 0 })
		})
	}
}

func TestANodeStaysAwakeForATransferThatIsMoving(t *testing.T) {
	run(t, func(r *rig) {
		id := r.put(randomValue(40 * stripeSize / 4))
		time.Sleep(time.Second)
		reader := r.Open(r.t.Context(), id)
		defer reader.Close()
		for range 40 {
			if _, err := reader.Read(make([]byte, stripeSize)); err != nil {
				t.Fatal(err)
			}
			time.Sleep(20 * time.Millisecond)
		}
		time.Sleep(time.Second)
		equal(t, "invocations for the put and the get", r.Stats().Serving.Invocations, 2)
	}, nodes(1), code(1, 0))
}

func TestReportGivesTheFiguresOfStats(t *testing.T) {
	run(t, func(r *rig) {
		id, _ := r.stored()
		r.platform.Reclaim(r.homes(id)[0])
		time.Sleep(6*time.Minute + 5*time.Second)
		lines := map[string]string{}
		r.Report(func(name, value string) { lines[name] = value })
		s := r.Stats()
		for name, want := range map[string]uint64{
			"objects": 1, "reclaimed_nodes": 1, "repaired_shards": 1, "lost_objects": 0, "sleeping_nodes": 8,
			"serving_invocations": 6, "invocations": 6 + s.WarmUp.Invocations + s.Backup.Invocations,
		} {
			equal(t, name, lines[name], fmt.Sprint(want))
		}
		equal(t, "warm-ups and backups are billed", s.WarmUp.Dollars > 0 && s.Backup.Dollars > 0, true)
	}, backups)
}
