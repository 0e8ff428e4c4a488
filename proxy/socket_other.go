//go:build !linux

package proxy

import (
	"errors"
	"io"
	"slices"

	"golang.org/x/sys/unix"
)

// Only Linux keeps its system calls' numbers stable, so these go through libc.

func writeSocket(fd int, data []byte) (int, error) { return taken(unix.Write(fd, data)) }
func readSocket(fd int, room []byte) (int, error)  { return given(unix.Read(fd, room)) }

func writeVectors(fd int, head []byte, runs [][]byte, tail []byte) (int, error) {
	return taken(unix.Writev(fd, slices.Concat([][]byte{head}, runs, [][]byte{tail})))
}

func readVectors(fd int, runs [][]byte, tail []byte) (int, error) {
	return given(unix.Readv(fd, slices.Concat(runs, [][]byte{tail})))
}

// unsentBytes returns what the kernel has yet to deliver, or 0 if it does not say.
func unsentBytes(fd int) int {
	const soNWrite = 0x1024 // macOS's
	n, _ := unix.GetsockoptInt(fd, unix.SOL_SOCKET, soNWrite)
	return max(n, 0)
}

func pollClient(fd int) clientState {
	// A read may report the end of the input before it reports a reset.
	if code, _ := unix.GetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_ERROR); code != 0 {
		return clientGone
	}
	n, _, err := unix.Recvfrom(fd, make([]byte, 1), unix.MSG_PEEK)
	if _, err = given(n, err); errors.Is(err, io.EOF) {
		return clientDone
	} else if err != nil {
		return clientGone
	}
	return clientThere
}
