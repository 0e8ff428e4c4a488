package proxy

import (
	"unsafe"

	"golang.org/x/sys/unix"
)

// A value is sent straight from the cache if copying it would cost more than the
// system call that it then needs to itself, and if one call can take its pieces.
const minLent, maxLent = 32 << 10, 4 << 20

// writeNow writes as much of the output as a socket takes without waiting.
func (c *session) writeNow(fd int) error {
	if c.loan.Active() {
		return c.writeLent(fd)
	}
	if len(c.out) == 0 {
		return nil
	}
	// sendto is write without the file layer.
	n, err := writeRaw(unix.SYS_SENDTO, fd, unsafe.Pointer(&c.out[0]), len(c.out))
	c.wrote(n)
	return err
}

// writeLent writes the output with the lent pieces in their place, and returns the
// loan. It leaves what the socket did not take as the whole output.
func (c *session) writeLent(fd int) error {
	defer c.loan.Return()
	c.pieces[0] = c.out[:c.lentAt]
	c.pieces = append(c.pieces, c.out[c.lentAt:])
	c.vectors = c.vectors[:0]
	total := 0
	for _, piece := range c.pieces {
		vector := unix.Iovec{Base: unsafe.SliceData(piece)}
		vector.SetLen(len(piece))
		c.vectors, total = append(c.vectors, vector), total+len(piece)
	}
	n, err := writeRaw(unix.SYS_WRITEV, fd, unsafe.Pointer(&c.vectors[0]), len(c.vectors))
	c.bytesOut.Add(uint64(n))
	c.effort += n

	c.scratch = append(c.scratch[:0], c.out[c.lentAt:]...) // the ending, which is about to be overwritten
	c.pieces[len(c.pieces)-1] = c.scratch
	c.out = c.out[:copy(c.out, c.out[min(n, c.lentAt):c.lentAt])]
	if n < total {
		c.reserve(total - n)
		skip := max(n-c.lentAt, 0)
		for _, piece := range c.pieces[1:] {
			c.out, skip = append(c.out, piece[min(skip, len(piece)):]...), max(skip-len(piece), 0)
		}
	}
	return err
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
