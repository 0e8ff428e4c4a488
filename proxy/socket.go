package proxy

import (
	"errors"
	"io"
	"syscall"

	"golang.org/x/sys/unix"
)

// rawConn returns a connection's descriptor, or nil if it has none of its own, as with TLS.
func rawConn(conn io.Closer) syscall.RawConn {
	if socket, ok := conn.(syscall.Conn); ok {
		if raw, err := socket.SyscallConn(); err == nil {
			return raw
		}
	}
	return nil
}

// taken reads a write's result: a full socket has taken nothing, and has not failed.
func taken(n int, err error) (int, error) {
	if errors.Is(err, unix.EAGAIN) || errors.Is(err, unix.EINTR) {
		return 0, nil
	}
	return max(n, 0), err
}

// given reads a read's result in the same way.
func given(n int, err error) (int, error) {
	if n == 0 && err == nil {
		return 0, io.EOF
	}
	return taken(n, err)
}

// A clientState is what can be told of a client without reading from it.
type clientState uint8

const (
	clientThere clientState = iota
	clientDone              // it will send no more
	clientGone
)

func (c *session) clientState() clientState {
	c.mu.Lock()
	defer c.mu.Unlock()
	state := clientThere
	if c.hungUp {
		state = clientGone
	} else if raw := rawConn(c.socket); raw != nil {
		_ = raw.Control(func(fd uintptr) { state = pollClient(int(fd)) }) // it is open, or hungUp would say so
	}
	return state
}
