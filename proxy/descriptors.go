package proxy

import (
	"fmt"
	"net"
	"time"

	"golang.org/x/sys/unix"
)

// acceptWithinLimit leaves connections with the kernel once they would take the spare
// descriptors. A session needs one for a moment to change drivers, and a large value
// needs several. The limit is read each time, since an operator can change it.
func (s *Server) acceptWithinLimit(d *door) (net.Conn, error) {
	var limit unix.Rlimit
	if unix.Getrlimit(unix.RLIMIT_NOFILE, &limit) == nil {
		spare := min(uint64(s.roster.Load().spareFiles), limit.Cur/4*3)
		if uint64(s.sockets.Load()) >= limit.Cur-spare && !d.closed.Load() {
			return nil, fmt.Errorf("%w: the limit is %d, of which %d are kept spare", unix.EMFILE, limit.Cur, spare)
		}
	}
	return d.Accept()
}

// warnOfAccept logs once a minute at most, since at the limit each client that leaves
// lets one in, and the next fails again.
func (s *Server) warnOfAccept(d *door, err error) {
	now, quietUntil := s.options.Cache.Uptime(), s.acceptQuietUntil.Load()
	if int64(now) >= quietUntil && s.acceptQuietUntil.CompareAndSwap(quietUntil, int64(now+time.Minute)) {
		s.options.Log.Error("cannot accept connections", "listener", d.Addr(), "error", err)
	}
}
