package noisy

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"net"
	"slices"
	"strings"
	"syscall"

	"golang.org/x/sys/unix"
)

// A link is the sizes of a socket's buffers and segments. A zero keeps the kernel's choice.
type link struct{ receiveBuffer, sendBuffer, segment int }

var (
	// The kernel sizes the server's send buffer by the segment. With loopback's 64 KiB
	// it would swallow megabytes of each reply, so a slow reader has Ethernet's.
	slowLink = link{receiveBuffer: 4 << 10, segment: 1460}
	// With a small send buffer, an upload gets only as far as the server reads it.
	uploadLink = link{sendBuffer: 64 << 10}
)

// apply comes before the connect, which settles the window and the segment.
func (l link) apply(_, _ string, raw syscall.RawConn) error {
	var failed error
	err := raw.Control(func(fd uintptr) {
		set := func(level, option, value int) {
			if value > 0 {
				failed = errors.Join(failed, unix.SetsockoptInt(int(fd), level, option, value))
			}
		}
		set(unix.SOL_SOCKET, unix.SO_RCVBUF, l.receiveBuffer)
		set(unix.SOL_SOCKET, unix.SO_SNDBUF, l.sendBuffer)
		set(unix.IPPROTO_TCP, unix.TCP_MAXSEG, l.segment)
	})
	return errors.Join(err, failed)
}

type conn struct {
	net.Conn
	replies []byte
}

// connected calls f with a new connection. The end of ctx closes it, which ends any
// blocked read or write.
func connected(ctx context.Context, addr string, l link, f func(*conn) error) error {
	network := "tcp"
	if path, ok := strings.CutPrefix(addr, "unix:"); ok {
		network, addr = "unix", path
	}
	socket, err := (&net.Dialer{Control: l.apply}).DialContext(ctx, network, addr)
	if err != nil {
		return err
	}
	defer socket.Close()
	defer context.AfterFunc(ctx, func() { socket.Close() })()
	return f(&conn{Conn: socket})
}

var (
	noop, noopReply = []byte("mn\r\n"), []byte("MN\r\n")
	lineEnd         = []byte("\r\n")
	stored          = []byte("STORED\r\n")
)

// exchange sends requests, and returns their replies, which are valid until the next
// call. A no-op marks where they end, so none is parsed.
func (c *conn) exchange(requests ...[]byte) ([]byte, error) {
	out := append(net.Buffers(requests), noop)
	if _, err := out.WriteTo(c.Conn); err != nil {
		return nil, err
	}
	for c.replies = c.replies[:0]; !bytes.HasSuffix(c.replies, noopReply); {
		c.replies = slices.Grow(c.replies, 512)
		n, err := c.Read(c.replies[len(c.replies):cap(c.replies)])
		if c.replies = c.replies[:len(c.replies)+n]; err != nil {
			return nil, fmt.Errorf("after %.80q: %w", c.replies, err)
		}
	}
	return c.replies[:len(c.replies)-len(noopReply)], nil
}

// awaitClose sends nothing more, and returns why the connection ended.
func (c *conn) awaitClose() error {
	last := make([]byte, 128)
	n, err := c.Read(last)
	if err != nil {
		return err
	}
	return unexpected(last[:n])
}

func unexpected(reply []byte) error { return fmt.Errorf("the server answered %.80q", reply) }
