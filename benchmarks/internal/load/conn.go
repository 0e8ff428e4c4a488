package load

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"strings"
	"syscall"
	"time"

	"golang.org/x/sys/unix"
)

const dialTimeout = 10 * time.Second

// conn is a non-blocking socket and the one batch that it has in flight.
type conn struct {
	id, fd  int
	due     time.Duration // in an open loop, when the batch should have been sent
	out     []byte
	sent    int  // how much of out
	blocked bool // whether the poller watches for room to write
	replies checker
	partial []byte // the start of a line, whose end has yet to arrive
}

// dial returns a duplicate of a connected socket, which Go's poller does not
// watch: it would wake another thread for every reply.
func dial(ctx context.Context, addr string) (int, error) {
	network := "tcp"
	if path, ok := strings.CutPrefix(addr, "unix:"); ok {
		network, addr = "unix", path
	}
	original, err := (&net.Dialer{Timeout: dialTimeout}).DialContext(ctx, network, addr)
	if err != nil {
		return 0, err
	}
	defer original.Close()
	raw, err := original.(syscall.Conn).SyscallConn()
	if err != nil {
		return 0, err
	}
	var duplicate int
	var dupErr error
	err = raw.Control(func(fd uintptr) { duplicate, dupErr = unix.FcntlInt(fd, unix.F_DUPFD_CLOEXEC, 0) })
	if err := errors.Join(err, dupErr); err != nil {
		return 0, fmt.Errorf("duplicate the socket: %w", err)
	}
	return duplicate, nil
}

func (c *conn) unsent() bool { return c.sent < len(c.out) }

// refill replaces the batch with the source's next.
func (c *conn) refill(s *source) {
	c.replies = checker{batch: s.next(c.replies.batch, c.id)}
	c.out, c.sent = appendRequests(c.out[:0], c.replies.batch), 0
}

// send writes as much of the batch as the socket takes.
func (c *conn) send(p *poller) error {
	if n, err := unix.Write(c.fd, c.out[c.sent:]); err == nil {
		c.sent += n
	} else if err := ioError("write", err); err != nil {
		return err
	}
	if c.blocked == c.unsent() {
		return nil
	}
	c.blocked = c.unsent()
	return p.watchWrites(c.id, c.fd, c.blocked)
}

// read returns all that is unchecked, in buffer, or nothing if no more has arrived.
func (c *conn) read(buffer []byte) ([]byte, error) {
	kept := copy(buffer, c.partial)
	n, err := unix.Read(c.fd, buffer[kept:])
	if err != nil {
		return nil, ioError("read", err)
	}
	if n == 0 {
		return nil, fmt.Errorf("the server hung up: %w", io.ErrUnexpectedEOF)
	}
	return buffer[:kept+n], nil
}

// check checks and counts what read returned.
func (c *conn) check(in []byte, counts *Result) error {
	rest, err := c.replies.check(in, counts)
	if err != nil {
		return err
	}
	c.partial = append(c.partial[:0], rest...)
	if c.replies.complete() && c.unsent() {
		return fmt.Errorf("%w: it came before its request was sent", ErrWrongReply)
	}
	return nil
}

// ioError returns nil for the errors that only mean "poll again".
func ioError(op string, err error) error {
	if errors.Is(err, unix.EAGAIN) || errors.Is(err, unix.EINTR) {
		return nil
	}
	return fmt.Errorf("%s: %w", op, err)
}
