package sharing

import (
	"slices"
	"sync"

	"github.com/potluck-cache/potluck/slab"
)

// A Loan keeps the pieces of a long value in place after its lock has gone, so that
// they can be sent without a copy. Until it is returned, whatever would change or
// free any long value in the partition waits. So the borrower must do no more than
// write or copy them without blocking, and must not call the cache.
// A [Pin] has neither limit.
type Loan struct{ loans *sync.RWMutex }

// Lend is [Entry.AppendValue] for an own hit on a long value: it appends the start
// of the value to dst, and the rest to pieces as slices of the cache's own memory.
// If the loan is not Active, it has done nothing. Call it last.
func (e *Entry) Lend(dst []byte, pieces [][]byte) ([]byte, [][]byte, Loan) {
	p, o := e.p, e.object()
	c := o.chain()
	// Any other request may go on to free pieces, and would wait for its own loan.
	if c.first == slab.Nil || e.action != Read || e.result != OwnHit || p.expired(o) {
		return dst, pieces, Loan{}
	}
	pieces = slices.AppendSeq(pieces, p.runs(c))
	p.loans.RLock()
	return append(dst, o.inline()...), pieces, Loan{&p.loans}
}

// Active reports whether the loan has yet to be returned.
func (l *Loan) Active() bool { return l.loans != nil }

// Return ends the loan, if it is active.
func (l *Loan) Return() {
	if l.Active() {
		l.loans.RUnlock()
		l.loans = nil
	}
}

// recall waits until no pieces are on loan. No new loan can begin while the
// partition's lock is held.
func (p *partition) recall() {
	p.loans.Lock()
	p.loans.Unlock() //nolint:staticcheck // getting the lock is all that it is for
}
