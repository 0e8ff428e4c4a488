package worker

import (
	"context"
	"errors"
	"net"
	"strings"
	"testing"
	"time"

	"github.com/potluck-cache/potluck/lambdatier/internal/link"
)

func TestAStoreRefusesWhatDoesNotFitAndCountsARepeatOnce(t *testing.T) {
	store := &New(0, nil).Store
	store.capacity = 2 * link.BlockSize
	key := link.Key{ID: 1}
	for i, step := range []struct {
		stripe int
		kept   bool
	}{{1, false}, {0, true}, {0, true}, {1, true}, {2, false}} {
		if kept := store.put(key, step.stripe, allocate(link.BlockSize)); kept != step.kept {
			t.Errorf("put %d, of stripe %d: kept is %v", i, step.stripe, kept)
		}
	}
	store.delete(key)
	if shards, bytes := store.Usage(); shards != 0 || bytes != 0 {
		t.Errorf("after a delete: %d shards, %d bytes", shards, bytes)
	}
}

func TestShardsOutliveErrorsButNotAChangeOfPool(t *testing.T) {
	w := New(128<<20, func(context.Context, string) (net.Conn, error) { return nil, errors.New("no route") })
	first := link.Invocation{Version: link.Version, Address: "pool", Pin: make([]byte, 32), Token: "t", BillingStep: 1, Timeout: time.Second}
	newer, second := first, first
	newer.Version++
	second.Pin = []byte(strings.Repeat("x", 32))
	w.pin = first.Pin
	w.Store.put(link.Key{ID: 1}, 0, allocate(10))

	for _, step := range []struct {
		in     link.Invocation
		cause  string
		shards int
	}{{first, "no route", 1}, {link.Invocation{}, "not an invocation", 1}, {newer, "deploy the nodes again", 1}, {second, "no route", 0}} {
		err := w.Handle(t.Context(), step.in)
		if shards, _ := w.Store.Usage(); err == nil || !strings.Contains(err.Error(), step.cause) || shards != step.shards {
			t.Errorf("got error %v and %d shards, want %q and %d", err, shards, step.cause, step.shards)
		}
	}
}
