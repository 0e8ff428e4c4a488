package sharing_test

import (
	"bytes"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/potluck-cache/potluck/sharing"
)

func borrow(px *sharing.Proxy, key string, before func(*sharing.Entry)) (parts [][]byte, loan sharing.Loan) {
	_ = px.Do([]byte(key), func(e *sharing.Entry) error {
		e.Read()
		before(e)
		var start []byte
		start, parts, loan = e.Lend(nil, nil)
		parts = slices.Insert(parts, 0, start)
		return nil
	})
	return parts, loan
}

func TestALentValueOutlastsWhateverWouldChangeIt(t *testing.T) {
	value := large[:100_000]
	for name, change := range map[string]func(*sharing.Proxy){
		"overwrite": func(px *sharing.Proxy) { _ = px.Set([]byte("k"), large[1:100_001], 0) },
		"delete":    func(px *sharing.Proxy) { px.Delete([]byte("k")) },
		"eviction":  func(px *sharing.Proxy) { _ = px.Set([]byte("other"), large[1:1_000_000], 0) },
	} {
		_, p := flat(t, mib)
		set(t, p[0], "k", value)
		parts, loan := borrow(p[0], "k", func(*sharing.Entry) {})
		var changer sync.WaitGroup
		changer.Go(func() { change(p[0]) })
		time.Sleep(5 * time.Millisecond) // in which a change that did not wait would be done
		if !bytes.Equal(bytes.Join(parts, nil), value) {
			t.Errorf("%s changed a value that was on loan", name)
		}
		loan.Return()
		changer.Wait()
	}
}

func TestARequestThatMayFreePiecesGetsNoLoan(t *testing.T) {
	_, p := flat(t, mib, mib)
	set(t, p[0], "k", large[:100_000])
	if _, loan := borrow(p[1], "k", func(*sharing.Entry) {}); loan.Active() {
		t.Error("a shared hit got one")
	}
	if _, loan := borrow(p[0], "k", func(e *sharing.Entry) { e.SetTTL(-1) }); loan.Active() {
		t.Error("an expiring read got one")
	}
}
