//go:build !linux

package proxy

import (
	"errors"

	"golang.org/x/sys/unix"
)

// Only Linux keeps its system calls' numbers stable, so these writes go through libc.

func writeSocket(fd int, data []byte) (int, error) { return taken(unix.Write(fd, data)) }

func (c *session) writePieces(fd int) (int, error) { return taken(unix.Writev(fd, c.pieces)) }

// taken reads a write's result: a full socket has taken nothing, and has not failed.
func taken(n int, err error) (int, error) {
	if errors.Is(err, unix.EAGAIN) || errors.Is(err, unix.EINTR) {
		return 0, nil
	}
	return max(n, 0), err
}
