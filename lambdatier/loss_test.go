package lambdatier

import (
	"bytes"
	"errors"
	"io"
	"io/fs"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/potluck-cache/potluck/lambdatier/internal/sim"
)

var damages = map[string]func(*sim.Platform, string){"reclaimed": (*sim.Platform).Reclaim, "corrupt": (*sim.Platform).Corrupt}

func TestAnyPNodesMayBeLostOrCorrupt(t *testing.T) {
	for name, damage := range damages {
		t.Run(name, func(t *testing.T) {
			for first := range 6 {
				for second := range first {
					run(t, func(r *rig) {
						id, value := r.stored()
						homes := r.homes(id)
						damage(r.platform, homes[first])
						damage(r.platform, homes[second])
						if took := r.expect(id, value); took > 10*time.Millisecond {
							t.Errorf("the get took %v, longer than a warm start", took)
						}
					}, noRepair)
				}
			}
		})
	}
}

func TestMoreThanPIsAMissAndTheOwnerIsToldOnce(t *testing.T) {
	for name, damage := range damages {
		t.Run(name, func(t *testing.T) {
			run(t, func(r *rig) {
				id, _ := r.stored()
				for _, home := range r.homes(id)[1:4] {
					damage(r.platform, home)
				}
				r.expectMiss(id)
				r.expectMiss(id)
				time.Sleep(timeout)
				if lost := r.lostIDs(); !slices.Equal(lost, []uint64{id}) {
					t.Errorf("told of %v", lost)
				}
				equal(t, "lost objects", r.Stats().LostObjects, 1)
				equal(t, "shards in the nodes", r.shardsInNodes(), 0)
			}, noRepair)
		})
	}
}

func TestLossAfterAReplyHasBegunIsAnErrorAfterRightBytes(t *testing.T) {
	run(t, func(r *rig) {
		value := randomValue(40 * stripeSize)
		id := r.put(value)
		reader := r.Open(r.t.Context(), id)
		defer reader.Close()
		first := make([]byte, 1000)
		if _, err := io.ReadFull(reader, first); err != nil {
			t.Fatal(err)
		}
		for _, home := range r.homes(id)[:3] {
			r.platform.Reclaim(home)
		}
		rest, err := io.ReadAll(reader)
		if !errors.Is(err, fs.ErrNotExist) || !bytes.HasPrefix(value, append(first, rest...)) {
			t.Errorf("got %d more bytes and error %v", len(rest), err)
		}
	})
}

func TestAStalledNodeCostsAGetNothing(t *testing.T) {
	run(t, func(r *rig) {
		value := randomValue(30 * stripeSize)
		id := r.put(value)
		time.Sleep(time.Second)
		healthy := r.expect(id, value)
		time.Sleep(time.Second)
		time.AfterFunc(healthy/4, func() { r.platform.Stall(r.homes(id)[0], time.Second) })
		if stalled := r.expect(id, value); stalled > healthy+healthy/100 {
			t.Errorf("on the fake clock: %v with a stall, %v without", stalled, healthy)
		}
	}, slowLinks)
}

func TestAPutMovesShardsOffNodesThatFail(t *testing.T) {
	faults := map[string]func(*sim.Platform, string){
		"reclaimed": (*sim.Platform).Reclaim,
		"stalled":   func(p *sim.Platform, function string) { p.Stall(function, 3*timeout) },
	}
	for name, fault := range faults {
		for when, delay := range map[string]time.Duration{"at the start": time.Millisecond, "midway": time.Second} {
			t.Run(name+" "+when, func(t *testing.T) {
				run(t, func(r *rig) {
					time.AfterFunc(delay, func() {
						for _, e := range r.platform.Environments()[:2] {
							fault(r.platform, e.Function)
						}
					})
					value := randomValue(30 * stripeSize)
					id := r.put(value)
					time.Sleep(6 * timeout)
					equal(t, "shards in the nodes", r.shardsInNodes(), 6)
					for _, home := range r.homes(id)[2:4] { // so that the moved shards are needed
						r.platform.Reclaim(home)
					}
					r.expect(id, value)
				}, slowLinks, noRepair)
			})
		}
	}
}

func TestAPutThatCannotWriteEveryShardFails(t *testing.T) {
	run(t, func(r *rig) {
		r.platform.Stall("node-3", 2*timeout)
		start := time.Now()
		if _, err := r.tryPut(randomValue(stripeSize)); !errors.Is(err, errTimeout) {
			t.Errorf("got error %v", err)
		}
		equal(t, "time to fail", time.Since(start), timeout)
	}, nodes(6))
}

func TestRepairComesBeforeAnyReader(t *testing.T) {
	run(t, func(r *rig) {
		id, value := r.stored()
		for round := range 3 {
			for _, home := range r.homes(id)[2*round:][:2] {
				r.platform.Reclaim(home)
			}
			time.Sleep(2 * time.Minute)
		}
		s := r.Stats()
		equal(t, "reclaimed", s.ReclaimedNodes, 6)
		equal(t, "repaired", s.RepairedShards, 6)
		equal(t, "degraded", s.DegradedObjects, 0)
		r.expect(id, value)
	})
}

func TestRecoveryStartsOnceHoweverManySeeTheLoss(t *testing.T) {
	for name, damage := range damages {
		t.Run(name, func(t *testing.T) {
			run(t, func(r *rig) {
				id, _ := r.stored()
				damage(r.platform, r.homes(id)[0])
				var readers sync.WaitGroup
				for range 8 {
					readers.Go(func() {
						if _, err := r.get(id); err != nil {
							t.Error(err)
						}
					})
				}
				readers.Wait()
				time.Sleep(5 * time.Minute)
				equal(t, "repaired", r.Stats().RepairedShards, 1)
				equal(t, "shards in the nodes", r.shardsInNodes(), 6)
			}, slowLinks)
		})
	}
}

func TestWithoutRepairLossesAddUp(t *testing.T) {
	run(t, func(r *rig) {
		id, _ := r.stored()
		for i, home := range r.homes(id)[:3] {
			equal(t, "degraded", r.Stats().DegradedObjects, int64(min(i, 1)))
			r.platform.Reclaim(home)
			time.Sleep(2 * time.Minute)
		}
		equal(t, "values lost, with no reader", len(r.lostIDs()), 1)
	}, noRepair)
}
