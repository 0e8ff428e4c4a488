//go:build !linux

package load

import (
	"time"

	"golang.org/x/sys/unix"
)

// poller is poll(2). A connection's id is its place in the order of adding.
type poller struct {
	fds    []unix.PollFd
	events []event
}

func newPoller() (*poller, error) { return &poller{}, nil }

func (p *poller) close() error { return nil }

func (p *poller) add(_, fd int) error {
	p.fds = append(p.fds, unix.PollFd{Fd: int32(fd), Events: unix.POLLIN})
	return nil
}

func (p *poller) watchWrites(id, _ int, on bool) error {
	p.fds[id].Events = unix.POLLIN
	if on {
		p.fds[id].Events |= unix.POLLOUT
	}
	return nil
}

// wait rounds its time-out down. Its result lasts until the next call.
func (p *poller) wait(timeout time.Duration) ([]event, error) {
	if _, err := unix.Poll(p.fds, int(timeout.Milliseconds())); err != nil {
		return nil, ioError("poll", err)
	}
	p.events = p.events[:0]
	for id, fd := range p.fds {
		if fd.Revents != 0 {
			p.events = append(p.events, event{id, fd.Revents&^unix.POLLOUT != 0, fd.Revents&unix.POLLOUT != 0})
		}
	}
	return p.events, nil
}
