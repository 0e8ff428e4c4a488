package proxy

import (
	"fmt"
	"math"
	"net"
	"time"

	"golang.org/x/sys/unix"
)

// descriptorRoom returns how many sockets leave the spare descriptors alone, and how many
// those are. A session needs one for a moment to change drivers, and a large value
// needs several. The limit is read each time, since an operator can change it.
func (s *Server) descriptorRoom() (room, spare int64) {
	var limit unix.Rlimit
	if unix.Getrlimit(unix.RLIMIT_NOFILE, &limit) != nil {
		return math.MaxInt32, 0
	}
	files := int64(min(limit.Cur, math.MaxInt32))
	spare = min(int64(s.roster.Load().spareFiles), files/4*3)
	return files - spare, spare
}

// acceptWithinLimit leaves connections with the kernel once they would take the spare
// descriptors, unless they may be about to displace another proxy's.
func (s *Server) acceptWithinLimit(d *door) (net.Conn, error) {
	room, spare := s.descriptorRoom()
	if over := s.sockets.Load() - room; over >= 0 && !d.closed.Load() && (over > spare/4 || !s.mayDisplace(d.entrance.Load())) {
		return nil, fmt.Errorf("%w: the limit is %d, of which %d are kept spare", unix.EMFILE, room+spare, spare)
	}
	return d.Accept()
}

func (s *Server) mayDisplace(e *entrance) bool {
	least := e.tenant
	for t := range e.guarded {
		if least == nil || t.seats.Load() < least.seats.Load() {
			least = t
		}
	}
	return least != nil && s.rival(least) != nil
}

// warnOfAccept logs once a minute at most, since at the limit each client that leaves
// lets one in, and the next fails again.
func (s *Server) warnOfAccept(d *door, err error) {
	now, quietUntil := s.options.Cache.Uptime(), s.acceptQuietUntil.Load()
	if int64(now) >= quietUntil && s.acceptQuietUntil.CompareAndSwap(quietUntil, int64(now+time.Minute)) {
		s.options.Log.Error("cannot accept connections", "listener", d.Addr(), "error", err)
	}
}
