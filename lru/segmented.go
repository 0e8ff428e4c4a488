package lru

import "github.com/potluck-cache/potluck/slab"

// segmentPercent is the share of a list's capacity that Hot may fill, and Warm too.
const segmentPercent = 32

// Step makes one transition that is due in a list that may weigh capacity, and
// reports whether there was one.
//
//	tail of  when             active       not active
//	Hot      Hot is too big   to Warm      to Cold
//	Warm     Warm is too big  to its head  to Cold
//	Cold     always           to Warm      stays, to be evicted
//	Temp     always           to its head  stays, to expire or be evicted
func (l *List) Step(capacity int64, weigh func(slab.Ref) int64, now Stamp) bool {
	if l.policy != Segmented {
		return l.drain(weigh, now)
	}
	var from Segment
	switch limit := capacity * segmentPercent / 100; {
	case l.queues[Hot].weight > limit:
		from = Hot
	case l.queues[Warm].weight > limit:
		from = Warm
	case l.activeTail(Cold):
		from = Cold
	case l.activeTail(Temp):
		from = Temp
	default:
		return false
	}
	r, to := l.queues[from].tail, Cold
	if n := l.node(r); n.active() {
		n.uses--
		if to = Warm; from == Temp {
			to = Temp
		}
	}
	if to == Cold {
		now = l.coldStamp(l.node(r), now)
	}
	weight := weigh(r)
	l.Remove(r, weight)
	l.push(r, to, weight, now)
	return true
}

// coldStamp dates a node that enters Cold by when it arrived in Hot, since when Step
// gets round to it says nothing of its age. One from Warm is as old as its new
// neighbour, and none is older, so that Cold stays in order of age.
func (l *List) coldStamp(n *Node, now Stamp) Stamp {
	stamp := now
	if n.segment == Hot {
		stamp = n.stamp
	}
	if head := l.queues[Cold].head; head != slab.Nil {
		if neighbour := l.node(head).stamp; n.segment != Hot || now.Since(neighbour) < now.Since(stamp) {
			return neighbour
		}
	}
	return stamp
}

// Steps reports whether Step can have anything to do.
func (l *List) Steps() bool {
	return l.policy == Segmented || l.queues[Hot].tail|l.queues[Warm].tail|l.queues[Temp].tail != slab.Nil
}

// drain moves one node that a segmented past has left outside Cold. The most
// valuable go last, and so end nearest to the head.
func (l *List) drain(weigh func(slab.Ref) int64, now Stamp) bool {
	for _, s := range [...]Segment{Temp, Hot, Warm} {
		if r := l.queues[s].tail; r != slab.Nil {
			weight := weigh(r)
			l.Remove(r, weight)
			l.push(r, Cold, weight, now)
			return true
		}
	}
	return false
}

func (l *List) activeTail(s Segment) bool {
	r := l.queues[s].tail
	return r != slab.Nil && l.node(r).active()
}

// A Victim is the node that a list would give up next.
type Victim struct {
	Ref slab.Ref // Nil if there is none
	// Age is about how long ago it was inserted, or was last active. It is -1 for a
	// node of Hot or Warm, so that any other list's victim is older.
	Age int
	// Active says that Step has yet to rescue it.
	Active bool
}

// Victim returns the older of the tails of Cold and Temp, or else the tail of
// Hot, or else that of Warm. It passes over the node keep.
func (l *List) Victim(keep slab.Ref, now Stamp) Victim {
	v := Victim{Age: -1}
	for _, s := range [...]Segment{Cold, Temp} {
		if r := l.lastBut(s, keep); r != slab.Nil {
			if n := l.node(r); now.Since(n.stamp) > v.Age {
				v = Victim{Ref: r, Age: now.Since(n.stamp), Active: l.policy == Segmented && n.active() && r == l.queues[s].tail}
			}
		}
	}
	if v.Ref == slab.Nil {
		v.Ref = l.lastBut(Hot, keep)
	}
	if v.Ref == slab.Nil {
		v.Ref = l.lastBut(Warm, keep)
	}
	return v
}

func (l *List) lastBut(s Segment, keep slab.Ref) slab.Ref {
	r := l.queues[s].tail
	if r != slab.Nil && r == keep {
		return l.node(r).prev
	}
	return r
}
