package worker

import (
	"time"

	"github.com/potluck-cache/potluck/lambdatier/internal/link"
)

// A billingTimer is the paper's anticipatory billed-duration control, for any billing step.
//
// An idle node stays until just before the end of the step that is already paid for. Two requests
// within one horizon suggest a third, and it then stays for one more. The horizon is a step, as in
// the paper, or, where steps are short, the time that costs as much as a new invocation.
type billingTimer struct {
	start         time.Time
	step, horizon time.Duration
	pause         time.Duration // a transfer that is silent for longer has stalled

	moving   map[link.Key]bool // transfers with blocks to come
	finished time.Time         // when the last transfer ended
	expected time.Time         // until when another is worth waiting for
}

func newBillingTimer(in link.Invocation, start time.Time) *billingTimer {
	return &billingTimer{
		start:   start,
		step:    in.BillingStep,
		horizon: max(in.BillingStep, in.BreakEven),
		pause:   in.Timeout / 100,
		moving:  map[link.Key]bool{},
	}
}

func (t *billingTimer) served(request link.Header, now time.Time) {
	switch {
	case request.Flags&link.More != 0:
		t.moving[request.Key] = true
	case request.Kind == link.Delete:
		delete(t.moving, request.Key)
	case request.Kind == link.Get || request.Kind == link.Put:
		delete(t.moving, request.Key)
		if now.Sub(t.finished) < t.horizon {
			t.expected = now.Add(t.horizon)
		}
		t.finished = now
	}
}

// bedtime returns when to say Bye if no request comes.
func (t *billingTimer) bedtime(now time.Time) time.Time {
	stay := max(0, t.expected.Sub(now))
	if len(t.moving) > 0 {
		stay = max(stay, t.pause)
	}
	steps := (now.Sub(t.start)+stay)/t.step + 1
	return t.start.Add(steps*t.step - t.step/10) // the last tenth is for leaving
}

// expired forgets the transfers that stalled or were abandoned.
func (t *billingTimer) expired() { clear(t.moving) }
