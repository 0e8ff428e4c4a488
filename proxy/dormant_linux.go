package proxy

import (
	"errors"
	"os"
	"sync"
	"syscall"

	"golang.org/x/sys/unix"
)

// dormantDoors are listeners that have no goroutine until a client comes. With
// thousands of listeners, the stacks would take tens of MiB.
type dormantDoors struct {
	mu    sync.Mutex
	epoll *os.File
	doors map[int32]*door // by descriptor
}

// makeDormant calls accept, from a goroutine of the server's, once d has a client. It reports
// false if it cannot.
func (s *Server) makeDormant(d *door) (parked bool) {
	dd := &s.dormant
	dd.mu.Lock()
	defer dd.mu.Unlock()
	listener, err := d.Listener.(syscall.Conn).SyscallConn()
	if err != nil || s.stopping.Err() != nil || dd.epoll == nil && !s.startEpoll() {
		return false
	}
	_ = rawConn(dd.epoll).Control(func(epoll uintptr) { // a failure leaves parked false
		_ = listener.Control(func(fd uintptr) {
			event := unix.EpollEvent{Events: unix.EPOLLIN, Fd: int32(fd)}
			if parked = unix.EpollCtl(int(epoll), unix.EPOLL_CTL_ADD, int(fd), &event) == nil; parked {
				dd.doors[event.Fd] = d // a door that is shut meanwhile stays until its descriptor is used again
			}
		})
	})
	return parked
}

func (s *Server) startEpoll() bool {
	fd, err := unix.EpollCreate1(unix.EPOLL_CLOEXEC)
	if err != nil {
		return false
	}
	if unix.SetNonblock(fd, true) != nil { // so that Go's poller waits for it
		unix.Close(fd)
		return false
	}
	dd := &s.dormant
	dd.epoll, dd.doors = os.NewFile(uintptr(fd), "dormant listeners"), map[int32]*door{}
	raw := rawConn(dd.epoll)
	s.goroutines.Go(func() {
		_ = raw.Read(func(epoll uintptr) bool { // ends when the file is closed
			for s.wakeDoors(int(epoll)) {
				continue
			}
			return false
		})
	})
	return true
}

// wakeDoors starts the doors that have clients, and reports whether there may be more.
func (s *Server) wakeDoors(epoll int) bool {
	dd := &s.dormant
	dd.mu.Lock()
	defer dd.mu.Unlock()
	var events [16]unix.EpollEvent
	n, err := unix.EpollWait(epoll, events[:], 0)
	for _, event := range events[:max(n, 0)] {
		_ = unix.EpollCtl(epoll, unix.EPOLL_CTL_DEL, int(event.Fd), nil) // closing it has the same effect
		d := dd.doors[event.Fd]
		delete(dd.doors, event.Fd)
		s.goroutines.Go(func() { s.accept(d) })
	}
	return n > 0 || errors.Is(err, unix.EINTR)
}

// close follows the server's stop.
func (dd *dormantDoors) close() {
	dd.mu.Lock()
	epoll := dd.epoll
	dd.mu.Unlock() // first, since closing waits for wakeDoors
	if epoll != nil {
		epoll.Close()
	}
}
