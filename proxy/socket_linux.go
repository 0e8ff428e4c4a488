package proxy

import (
	"unsafe"

	"golang.org/x/sys/unix"
)

// maxVectors is enough for the pieces that the cache offers at a time, and the bytes around them.
const maxVectors = 68

// writeSocket writes what a socket takes now of data, which is not empty.
func writeSocket(fd int, data []byte) (int, error) {
	// sendto is write without the file layer.
	return taken(callRaw(unix.SYS_SENDTO, fd, unsafe.Pointer(&data[0]), len(data)))
}

// readSocket reads what a socket has now.
func readSocket(fd int, room []byte) (int, error) {
	return given(callRaw(unix.SYS_RECVFROM, fd, unsafe.Pointer(&room[0]), len(room)))
}

// writeVectors writes what a socket takes now of head, runs and tail.
func writeVectors(fd int, head []byte, runs [][]byte, tail []byte) (int, error) {
	return taken(callVectors(unix.SYS_WRITEV, fd, head, runs, tail))
}

// readVectors reads what a socket has now into runs, and then into tail.
func readVectors(fd int, runs [][]byte, tail []byte) (int, error) {
	return given(callVectors(unix.SYS_READV, fd, nil, runs, tail))
}

func callVectors(call uintptr, fd int, head []byte, runs [][]byte, tail []byte) (int, error) {
	var space [maxVectors]unix.Iovec
	vectors := append(space[:0], vectorOf(head))
	for _, run := range runs {
		vectors = append(vectors, vectorOf(run))
	}
	vectors = append(vectors, vectorOf(tail))
	return callRaw(call, fd, unsafe.Pointer(&vectors[0]), len(vectors))
}

func vectorOf(data []byte) unix.Iovec {
	vector := unix.Iovec{Base: unsafe.SliceData(data)}
	vector.SetLen(len(data))
	return vector
}

// callRaw spares a call that cannot block the scheduler's bookkeeping for one that can.
func callRaw(call uintptr, fd int, data unsafe.Pointer, count int) (int, error) {
	n, _, errno := unix.RawSyscall6(call, uintptr(fd), uintptr(data), uintptr(count), 0, 0, 0)
	if errno != 0 {
		return 0, errno
	}
	return int(n), nil
}

// unsentBytes returns what the kernel has yet to deliver, or 0 if it does not say.
func unsentBytes(fd int) int {
	n, _ := unix.IoctlGetInt(fd, unix.SIOCOUTQ)
	return n
}

func pollClient(fd int) clientState {
	fds := []unix.PollFd{{Fd: int32(fd), Events: unix.POLLRDHUP}}
	_, _ = unix.Poll(fds, 0) // a failure reports no event
	switch events := fds[0].Revents; {
	case events&(unix.POLLHUP|unix.POLLERR) != 0:
		return clientGone
	case events&unix.POLLRDHUP != 0:
		return clientDone
	}
	return clientThere
}
