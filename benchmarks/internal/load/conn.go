package load

import (
	"errors"
	"fmt"
	"io"
	"net"
	"strings"
	"syscall"
	"time"

	"golang.org/x/sys/unix"
)

const (
	dialTimeout = 10 * time.Second
	minRead     = 64 << 10
)

// conn is a non-blocking socket and the one batch that it has in flight.
type conn struct {
	fd       int
	batch    []request
	answered int // how many of batch
	out      []byte
	sent     int    // how much of out
	in       []byte // received and not yet checked; has room for the longest reply
}

// dial returns a duplicate of a connected socket, which Go's poller does not
// watch: it would wake another thread for every reply.
func dial(addr string) (*conn, error) {
	network := "tcp"
	if path, ok := strings.CutPrefix(addr, "unix:"); ok {
		network, addr = "unix", path
	}
	original, err := net.DialTimeout(network, addr, dialTimeout)
	if err != nil {
		return nil, err
	}
	defer original.Close()
	raw, err := original.(syscall.Conn).SyscallConn()
	if err != nil {
		return nil, err
	}
	c := &conn{}
	var dupErr error
	err = raw.Control(func(fd uintptr) { c.fd, dupErr = unix.FcntlInt(fd, unix.F_DUPFD_CLOEXEC, 0) })
	if err := errors.Join(err, dupErr); err != nil {
		return nil, fmt.Errorf("duplicate the socket to %s: %w", addr, err)
	}
	return c, nil
}

func (c *conn) reserve(valueSize int) {
	if room := valueSize + maxFraming + minRead; cap(c.in) < room {
		c.in = make([]byte, 0, room)
	}
}

func (c *conn) unanswered() int { return len(c.batch) - c.answered }

func (c *conn) unsent() bool { return c.sent < len(c.out) }

// refill replaces the batch with the source's next, which is empty at its end.
func (c *conn) refill(s *source) {
	c.batch = s.next(c.batch)
	c.out, c.sent, c.answered = c.out[:0], 0, 0
	for i := range c.batch {
		c.out = c.batch[i].appendTo(c.out)
	}
}

// send writes as much of the batch as the socket takes.
func (c *conn) send() error {
	n, err := unix.Write(c.fd, c.out[c.sent:])
	if err != nil {
		return ioError("write", err)
	}
	c.sent += n
	return nil
}

// receive reads once, and checks and counts each reply that is now whole.
func (c *conn) receive(counts *Result) error {
	n, err := unix.Read(c.fd, c.in[len(c.in):cap(c.in)])
	if err != nil {
		return ioError("read", err)
	}
	if n == 0 {
		return fmt.Errorf("the server hung up with %d requests unanswered: %w", c.unanswered(), io.ErrUnexpectedEOF)
	}
	c.in = c.in[:len(c.in)+n]
	rest := c.in
	for len(rest) > 0 {
		if c.unanswered() == 0 {
			return fmt.Errorf("%w: %.80q answers no request", ErrWrongReply, rest)
		}
		n, err := c.batch[c.answered].check(rest, counts)
		if err != nil {
			return err
		}
		if n == 0 {
			break
		}
		rest = rest[n:]
		c.answered++
	}
	if len(rest) < len(c.in) {
		c.in = append(c.in[:0], rest...)
	}
	if c.unanswered() == 0 && c.unsent() {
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
