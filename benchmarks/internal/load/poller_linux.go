package load

import (
	"os"
	"time"

	"golang.org/x/sys/unix"
)

// poller is epoll, whose cost does not grow with the connections that are waiting.
type poller struct {
	fd     int
	raw    [256]unix.EpollEvent
	events []event
}

func newPoller() (*poller, error) {
	fd, err := unix.EpollCreate1(unix.EPOLL_CLOEXEC)
	return &poller{fd: fd}, os.NewSyscallError("epoll_create1", err)
}

func (p *poller) close() error { return unix.Close(p.fd) }

func (p *poller) add(id, fd int) error { return p.control(unix.EPOLL_CTL_ADD, id, fd, unix.EPOLLIN) }

func (p *poller) watchWrites(id, fd int, on bool) error {
	if on {
		return p.control(unix.EPOLL_CTL_MOD, id, fd, unix.EPOLLIN|unix.EPOLLOUT)
	}
	return p.control(unix.EPOLL_CTL_MOD, id, fd, unix.EPOLLIN)
}

func (p *poller) control(op, id, fd int, events uint32) error {
	return os.NewSyscallError("epoll_ctl", unix.EpollCtl(p.fd, op, fd, &unix.EpollEvent{Events: events, Fd: int32(id)}))
}

// wait rounds its time-out down. Its result lasts until the next call.
func (p *poller) wait(timeout time.Duration) ([]event, error) {
	n, err := unix.EpollWait(p.fd, p.raw[:], int(timeout.Milliseconds()))
	if err != nil {
		return nil, ioError("epoll_wait", err)
	}
	p.events = p.events[:0]
	for _, e := range p.raw[:n] {
		p.events = append(p.events, event{int(e.Fd), e.Events&^unix.EPOLLOUT != 0, e.Events&unix.EPOLLOUT != 0})
	}
	return p.events, nil
}
