package proxy

import (
	"unsafe"

	"golang.org/x/sys/unix"
)

// writeSocket writes what a socket takes now of data, which is not empty.
func writeSocket(fd int, data []byte) (int, error) {
	// sendto is write without the file layer.
	return writeRaw(unix.SYS_SENDTO, fd, unsafe.Pointer(&data[0]), len(data))
}

// writePieces writes what a socket takes now of the pieces.
func (c *session) writePieces(fd int) (int, error) {
	c.vectors = c.vectors[:0]
	for _, piece := range c.pieces {
		vector := unix.Iovec{Base: unsafe.SliceData(piece)}
		vector.SetLen(len(piece))
		c.vectors = append(c.vectors, vector)
	}
	return writeRaw(unix.SYS_WRITEV, fd, unsafe.Pointer(&c.vectors[0]), len(c.vectors))
}

// writeRaw spares a write that cannot block the scheduler's bookkeeping for one that can.
func writeRaw(call uintptr, fd int, data unsafe.Pointer, count int) (int, error) {
	n, _, errno := unix.RawSyscall6(call, uintptr(fd), uintptr(data), uintptr(count), 0, 0, 0)
	switch errno {
	case 0:
		return int(n), nil
	case unix.EAGAIN, unix.EINTR:
		return 0, nil
	}
	return 0, errno
}
