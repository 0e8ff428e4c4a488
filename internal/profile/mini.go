package profile

import "github.com/potluck-cache/potluck/lru"

// These are package lru's rules, whose lists need a slab arena.
const (
	segmentPercent = 32
	activeUses     = 2
)

// A mini is a cache of the tracked keys alone, with their share of the quota.
type mini struct {
	policy lru.Policy
	nodes  []node // by id
	queues [lru.Temp + 1]queue
	weight int64
	count  int
	clock  lru.Stamp // counts inserts

	samples       float64
	reads, misses float64 // weighted
}

type node struct {
	charge     uint32 // 0 if it is not held
	prev, next id     // towards the head, towards the tail
	stamp      lru.Stamp
	segment    lru.Segment
	uses       uint8
}

type queue struct {
	head, tail id
	weight     int64
}

func (m *mini) holds(k id) bool { return m.nodes[k].charge != 0 }

func (m *mini) insert(k id, e *entry) {
	m.remove(k)
	to := lru.Cold
	if m.policy == lru.Segmented {
		if to = lru.Hot; e.brief {
			to = lru.Temp
		}
	}
	m.nodes[k] = node{charge: e.charge}
	m.weight += int64(e.charge)
	m.count++
	m.clock++
	m.link(k, to)
}

func (m *mini) remove(k id) {
	if n := &m.nodes[k]; n.charge != 0 {
		m.unlink(k)
		m.weight -= int64(n.charge)
		m.count--
		n.charge = 0
	}
}

func (m *mini) reweigh(k id, charge uint32) {
	n := &m.nodes[k]
	delta := int64(charge) - int64(n.charge)
	m.queues[n.segment].weight += delta
	m.weight += delta
	n.charge = charge
}

func (m *mini) refresh(k id) {
	switch n := &m.nodes[k]; m.policy {
	case lru.Segmented:
		n.uses = min(n.uses+1, activeUses)
	case lru.Flat:
		m.unlink(k)
		m.link(k, lru.Cold)
	}
}

// settle makes the transitions that are due, and evicts down to capacity.
func (m *mini) settle(capacity int64) {
	for {
		if m.policy == lru.Segmented && m.step(capacity*segmentPercent/100) {
			continue
		}
		if m.weight <= capacity {
			return
		}
		m.remove(m.victim())
	}
}

// step is [lru.List.Step].
func (m *mini) step(limit int64) bool {
	var from lru.Segment
	switch {
	case m.queues[lru.Hot].weight > limit:
		from = lru.Hot
	case m.queues[lru.Warm].weight > limit:
		from = lru.Warm
	case m.nodes[m.queues[lru.Cold].tail].uses == activeUses:
		from = lru.Cold
	case m.nodes[m.queues[lru.Temp].tail].uses == activeUses:
		from = lru.Temp
	default:
		return false
	}
	k, to := m.queues[from].tail, lru.Cold
	if n := &m.nodes[k]; n.uses == activeUses {
		n.uses--
		if to = lru.Warm; from == lru.Temp {
			to = lru.Temp
		}
	}
	m.unlink(k)
	m.link(k, to)
	return true
}

// victim needs a list that is over its capacity, with Hot and Warm within theirs.
func (m *mini) victim() id {
	cold, temp := m.queues[lru.Cold].tail, m.queues[lru.Temp].tail
	if cold == none || temp != none && m.clock.Since(m.nodes[temp].stamp) > m.clock.Since(m.nodes[cold].stamp) {
		return temp
	}
	return cold
}

func (m *mini) link(k id, to lru.Segment) {
	n, q := &m.nodes[k], &m.queues[to]
	n.prev, n.next, n.stamp, n.segment = none, q.head, m.clock, to
	if q.head == none {
		q.tail = k
	} else {
		m.nodes[q.head].prev = k
	}
	q.head = k
	q.weight += int64(n.charge)
}

func (m *mini) unlink(k id) {
	n := &m.nodes[k]
	q := &m.queues[n.segment]
	if n.prev == none {
		q.head = n.next
	} else {
		m.nodes[n.prev].next = n.next
	}
	if n.next == none {
		q.tail = n.prev
	} else {
		m.nodes[n.next].prev = n.prev
	}
	q.weight -= int64(n.charge)
}
