package local

import (
	"context"
	"fmt"
	"net"
	"os"
	"strconv"
	"sync"
	"syscall"
	"time"
)

const (
	bandwidthVariable = "POTLUCK_LOCAL_BANDWIDTH"
	dropsDescriptor   = 3  // the first of exec.Cmd.ExtraFiles
	maxAbandoned      = 64 // dropped sockets that are kept open
)

// Dial is how a function that runs in an environment opens a TCP connection
// through the modelled network, which has the platform's Bandwidth and obeys
// its DropConnections. In any other process it is a plain dial.
func Dial(ctx context.Context, address string) (net.Conn, error) {
	n, err := ownNetwork()
	if err != nil {
		return nil, err
	}
	socket, err := new(net.Dialer).DialContext(ctx, "tcp", address)
	if err != nil || n == nil {
		return socket, err
	}
	void, _ := net.Pipe()
	return &conn{Conn: socket, network: n, bornAfter: n.dropCount(), void: void}, nil
}

// network is what the connections of one environment share.
type network struct {
	in, out pacer

	mu        sync.Mutex
	drops     int
	abandoned []net.Conn
}

var ownNetwork = sync.OnceValues(func() (*network, error) {
	text, inEnvironment := os.LookupEnv(bandwidthVariable)
	if !inEnvironment {
		return nil, nil
	}
	rate, err := strconv.ParseInt(text, 10, 64)
	if err != nil {
		return nil, fmt.Errorf("read %s: %w", bandwidthVariable, err)
	}
	if err := syscall.SetNonblock(dropsDescriptor, true); err != nil {
		return nil, fmt.Errorf("open the local platform's pipe: %w", err)
	}
	return &network{in: pacer{rate: rate}, out: pacer{rate: rate}}, nil
})

// announceDrop writes a byte to the pipe that dropCount reads. Unlike a signal,
// which is handled some time after a thaw, it is seen by the very next read or write.
func announceDrop(pipe *os.File) {
	// A pipe that is full or closed has nobody left to tell.
	_ = pipe.SetWriteDeadline(time.Now().Add(time.Second))
	_, _ = pipe.Write([]byte{0})
}

func (n *network) dropCount() int {
	n.mu.Lock()
	defer n.mu.Unlock()
	var announced [64]byte
	for {
		count, _ := syscall.Read(dropsDescriptor, announced[:])
		if count <= 0 {
			return n.drops
		}
		n.drops += count
	}
}

// abandon keeps a dropped socket open, since closing it would tell the peer.
func (n *network) abandon(socket net.Conn) {
	n.mu.Lock()
	defer n.mu.Unlock()
	if n.abandoned = append(n.abandoned, socket); len(n.abandoned) > maxAbandoned {
		n.abandoned[0].Close()
		n.abandoned = n.abandoned[1:]
	}
}

type conn struct {
	net.Conn
	network   *network
	bornAfter int        // drops
	void      net.Conn   // has the same deadlines, and never any data
	writing   sync.Mutex // keeps the pieces of one Write together
}

func (c *conn) dropped() bool { return c.network.dropCount() > c.bornAfter }

func (c *conn) Read(b []byte) (int, error) {
	link := &c.network.in
	n, err := c.Conn.Read(b[:link.piece(len(b))])
	if c.dropped() {
		return c.void.Read(b)
	}
	link.carry(n, func() {})
	return n, err
}

func (c *conn) Write(b []byte) (written int, err error) {
	c.writing.Lock()
	defer c.writing.Unlock()
	link := &c.network.out
	for written < len(b) && err == nil {
		n := link.piece(len(b) - written)
		link.carry(n, func() {
			if !c.dropped() {
				n, err = c.Conn.Write(b[written : written+n])
			}
		})
		written += n
	}
	return written, err
}

func (c *conn) Close() error {
	c.void.Close()
	if !c.dropped() {
		return c.Conn.Close()
	}
	c.network.abandon(c.Conn)
	return c.Conn.SetDeadline(time.Now()) // to wake a Read or Write that began before the drop
}

func (c *conn) SetDeadline(t time.Time) error {
	if err := c.SetReadDeadline(t); err != nil {
		return err
	}
	return c.SetWriteDeadline(t)
}

func (c *conn) SetReadDeadline(t time.Time) error {
	if c.void.SetReadDeadline(t) != nil {
		return net.ErrClosed
	}
	return c.Conn.SetReadDeadline(t)
}
