package local_test

import (
	"errors"
	"io"
	"net"
	"os"
	"sync"
	"testing"
	"time"

	"github.com/potluck-cache/potluck/lambdatier/local"
)

// connect has the function dial, and returns the other end.
func connect(t testing.TB, p *local.Platform) net.Conn {
	t.Helper()
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	must(t, err)
	defer listener.Close()
	call(t, p, request{Dial: listener.Addr().String()})
	conn, err := listener.Accept()
	must(t, err)
	t.Cleanup(func() { conn.Close() })
	return conn
}

func wantExchange(t *testing.T, p *local.Platform, conn net.Conn) {
	t.Helper()
	_, err := io.WriteString(conn, "pong\n")
	must(t, err)
	heard := call(t, p, request{Say: "ping"}).Heard
	said := make([]byte, 5)
	if _, err := io.ReadFull(conn, said); heard != "pong" || string(said) != "ping\n" {
		t.Errorf("the function heard %q and said %q, %v", heard, said, err)
	}
}

func TestADroppedConnectionIsSilentAtBothEndsAndTheNextWorks(t *testing.T) {
	t.Parallel()
	p := start(t, local.Options{})
	old := connect(t, p)
	wantExchange(t, p, old)

	p.DropConnections(name)
	_, err := io.WriteString(old, "pong\n")
	must(t, err)
	if heard := call(t, p, request{Say: "ping"}).Heard; heard != "silence" {
		t.Errorf("the function heard %q", heard)
	}
	wantExchange(t, p, connect(t, p)) // The function closes the old one first.
	must(t, old.SetDeadline(time.Now().Add(50*time.Millisecond)))
	if n, err := old.Read(make([]byte, 1)); !errors.Is(err, os.ErrDeadlineExceeded) {
		t.Errorf("the other end read %d bytes and %v", n, err)
	}
}

var zeros [10_000_000]byte

// transfer moves size bytes out of or into the function, and returns how long that took.
func transfer(t testing.TB, p *local.Platform, conn net.Conn, size int, out bool) time.Duration {
	t.Helper()
	var peer sync.WaitGroup
	var err error
	began := time.Now()
	if out {
		peer.Go(func() { _, err = io.CopyN(io.Discard, conn, int64(size)) })
		call(t, p, request{Send: size})
	} else {
		peer.Go(func() { _, err = conn.Write(zeros[:size]) })
		call(t, p, request{Receive: size})
	}
	peer.Wait()
	must(t, err)
	return time.Since(began)
}

func TestNeitherDirectionBeatsTheBandwidth(t *testing.T) {
	t.Parallel()
	p := start(t, local.Options{Bandwidth: 1e6})
	conn := connect(t, p)
	for _, out := range []bool{true, false} {
		if took := transfer(t, p, conn, 200e3, out); took < 199*time.Millisecond {
			t.Errorf("outward %t: 200 kB took %s at 1 MB/s", out, took)
		}
	}
}

func TestDialIsPlainOutsideAnEnvironment(t *testing.T) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	must(t, err)
	defer listener.Close()
	conn, err := local.Dial(t.Context(), listener.Addr().String())
	must(t, err)
	defer conn.Close()
	if _, plain := conn.(*net.TCPConn); !plain {
		t.Errorf("got a %T", conn)
	}
}

// The MB/s that it reports include an invocation, and should be just under 78.
func BenchmarkTenMegabytesOverALink(b *testing.B) {
	for direction, out := range map[string]bool{"out": true, "in": false} {
		b.Run(direction, func(b *testing.B) {
			p := start(b, local.Options{Bandwidth: 78e6})
			conn := connect(b, p)
			b.SetBytes(10e6)
			for b.Loop() {
				transfer(b, p, conn, 10e6, out)
			}
		})
	}
}
