package local_test

import (
	"testing"
	"time"

	"github.com/potluck-cache/potluck/lambdatier/local"
)

func TestReclaimEndsFrozenAndBusyEnvironments(t *testing.T) {
	p := start(t, local.Options{})
	ended := occupy(t, p)
	call(t, p, request{})
	p.Reclaim(name)
	if left := p.Environments(); len(left) != 0 {
		t.Errorf("%v are left", left)
	}
	if got := <-ended; got != "Runtime.ExitError" {
		t.Errorf("the busy one's caller got %q", got)
	}
	if got := call(t, p, request{}).Calls; got != 1 {
		t.Errorf("the next invocation was its environment's number %d", got)
	}
}

func TestAnIdleEnvironmentIsReclaimedAndABusyOneIsNot(t *testing.T) {
	t.Parallel()
	p := start(t, local.WithIdleFor(50*time.Millisecond))
	call(t, p, request{})
	call(t, p, request{Sleep: 200 * time.Millisecond})
	eventually(t, "it has gone", func() bool { return len(p.Environments()) == 0 })
}

func TestALifetimeEndsEvenABusyEnvironment(t *testing.T) {
	t.Parallel()
	p := start(t, local.Options{Lifetime: 100 * time.Millisecond, Seed: 1})
	if out, failed, err := try(p, request{Sleep: 30 * time.Second}); err != nil || !failed || out.ErrorType != "Runtime.ExitError" {
		t.Errorf("got %q, %v", out.ErrorType, err)
	}
}

func TestAStallHoldsOldAndNewEnvironmentsAndKeepsTheirMemory(t *testing.T) {
	t.Parallel()
	const stall = 300 * time.Millisecond
	p := start(t, local.Options{})
	for want := 1; want <= 2; want++ {
		began := time.Now()
		p.Stall(name, stall)
		if got := call(t, p, request{}).Calls; got != want || time.Since(began) < stall {
			t.Errorf("got call %d after %s, want call %d after %s", got, time.Since(began), want, stall)
		}
	}
}

func TestInvocationsPastTheConcurrencyAreThrottled(t *testing.T) {
	p := start(t, local.Options{Concurrency: 1})
	ended := occupy(t, p)
	wantRefusal(t, p, "TooManyRequestsException")
	p.Reclaim(name)
	<-ended
	call(t, p, request{})
}

func TestThrottleRefusesThatManyInvocationsForFree(t *testing.T) {
	p := start(t, local.Options{})
	p.Throttle(2)
	wantRefusal(t, p, "TooManyRequestsException")
	wantRefusal(t, p, "TooManyRequestsException")
	call(t, p, request{})
	if got := p.Bill(); got.Throttles != 2 || got.Invocations != 1 {
		t.Errorf("got %+v", got)
	}
}

func TestAnOutageFailsCallsAndKeepsMemory(t *testing.T) {
	p := start(t, local.Options{})
	call(t, p, request{})
	p.SetDown(true)
	wantRefusal(t, p, "ServiceException")
	p.SetDown(false)
	if got := call(t, p, request{}).Calls; got != 2 {
		t.Errorf("got call %d, want 2", got)
	}
}

func TestAnInactiveFunctionRefusesOnceAndComesBackEmpty(t *testing.T) {
	p := start(t, local.Options{})
	call(t, p, request{})
	p.Deactivate(name)
	wantRefusal(t, p, "ResourceNotReadyException")
	if got := call(t, p, request{}).Calls; got != 1 {
		t.Errorf("got call %d, want 1", got)
	}
}
