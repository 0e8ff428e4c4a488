package proxy

import (
	"github.com/potluck-cache/potluck/mcproto"
	"github.com/potluck-cache/potluck/sharing"
)

// These are memcached's command counters, as numbers in [sharing.Tallies].
const (
	getHits = iota
	getMisses
	getExpired
	getFlushed
	setCommands
	casHits
	casMisses
	casBadValues
	deleteHits
	deleteMisses
	incrHits
	incrMisses
	decrHits
	decrMisses
	touchHits
	touchMisses
	storesTooLarge
	storesWithoutMemory
)

func tallyFound(e *sharing.Entry, hits, misses int) mcproto.Status {
	if e.Found() {
		e.Tally(hits)
		return mcproto.OK
	}
	e.Tally(misses)
	return mcproto.NotFound
}

// tallyGet counts a get that touches as a touch, as memcached does.
func tallyGet(e *sharing.Entry, touches bool) {
	if touches {
		tallyFound(e, touchHits, touchMisses)
	} else {
		tallyFound(e, getHits, getMisses)
	}
	switch e.Lapse() {
	case sharing.Expired:
		e.Tally(getExpired)
	case sharing.Flushed:
		e.Tally(getFlushed)
	}
}

func tallyStore(e *sharing.Entry, status mcproto.Status, comparesCAS bool) {
	e.Tally(setCommands)
	if !comparesCAS {
		return
	}
	switch status {
	case mcproto.OK:
		e.Tally(casHits)
	case mcproto.NotFound:
		e.Tally(casMisses)
	case mcproto.Exists:
		e.Tally(casBadValues)
	}
}
