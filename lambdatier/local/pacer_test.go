package local

import (
	"sync"
	"testing"
	"testing/synctest"
	"time"
)

const (
	linkRate = 78e6
	record   = 16 << 10
	records  = 476 // 100 ms of them
)

// send carries the records, each of which takes the sender delay(i) to hand over.
func send(p *pacer, delay func(i int) time.Duration) {
	for i := range records {
		p.carry(record, func() { time.Sleep(delay(i)) })
	}
}

func prompt(int) time.Duration { return 0 }

func wantTime(t *testing.T, want time.Duration, f func()) {
	t.Helper()
	began := time.Now()
	f()
	if took := time.Since(began); (took - want).Abs() > 2*lead {
		t.Errorf("it took %s, want %s", took, want)
	}
}

func TestConnectionsShareALink(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p := &pacer{rate: linkRate}
		wantTime(t, 300*time.Millisecond, func() {
			var senders sync.WaitGroup
			for range 3 {
				senders.Go(func() { send(p, prompt) })
			}
			senders.Wait()
		})
	})
}

func TestALinkSavesNothingUpWhileIdleOrChatting(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p := &pacer{rate: linkRate}
		send(p, prompt)
		time.Sleep(time.Minute)
		wantTime(t, 100*time.Millisecond, func() { send(p, prompt) })
		for range 100 {
			time.Sleep(idleAfter / 2)
			p.carry(20, func() {})
		}
		wantTime(t, 100*time.Millisecond, func() { send(p, prompt) })
	})
}

func TestALinkMakesUpForAHiccupAndNotForAFreeze(t *testing.T) {
	for pause, want := range map[time.Duration]time.Duration{10 * time.Millisecond: 100 * time.Millisecond, time.Second: 1100 * time.Millisecond} {
		synctest.Test(t, func(t *testing.T) {
			wantTime(t, want, func() {
				send(&pacer{rate: linkRate}, func(i int) time.Duration {
					if i == records/2 {
						return pause
					}
					return 0
				})
			})
		})
	}
}
