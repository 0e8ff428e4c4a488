package noisy

import (
	"net"
	"runtime"
	"testing"
	"time"
)

// listen returns a server that only the kernel serves, unless the test accepts.
func listen(t *testing.T) net.Listener {
	t.Helper()
	if runtime.GOOS != "linux" {
		t.Skip("the sockets' options are for Linux")
	}
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { listener.Close() })
	return listener
}

func planFor(b Behaviour, server net.Listener) Plan {
	return Plan{Behaviour: b, Addr: server.Addr().String(), Clients: 2, Duration: 50 * time.Millisecond, ValueSize: 8 << 20, Depth: 1, Keys: 1}
}

func TestAStallingNeighbourStopsThoughTheServerNeverReads(t *testing.T) {
	for _, b := range []Behaviour{ReadSlowly, PauseUpload, Leak, Scan} {
		if work, err := planFor(b, listen(t)).Run(t.Context()); err != nil || work.Done != 0 {
			t.Errorf("%s: got %+v, %v; want nothing done", b, work, err)
		}
	}
}

func TestAClosedConnectionIsAFailureAndNotWork(t *testing.T) {
	server := listen(t)
	closed := make(chan struct{})
	go func() {
		defer close(closed)
		for conn, err := server.Accept(); err == nil; conn, err = server.Accept() {
			conn.Close()
		}
	}()
	for b, how := range behaviours {
		if work, err := planFor(b, server).Run(t.Context()); err != nil || work.Done != 0 || how.finishes && work.Failed == 0 {
			t.Errorf("%s: got %+v, %v", b, work, err)
		}
	}
	server.Close()
	<-closed
}

func TestTheKernelDoesNotSwallowASlowReadersReply(t *testing.T) {
	server := listen(t)
	if err := connected(t.Context(), server.Addr().String(), slowLink, func(*conn) error {
		served, err := server.Accept()
		if err != nil {
			return err
		}
		defer served.Close()
		if err := served.SetWriteDeadline(time.Now().Add(100 * time.Millisecond)); err != nil {
			return err
		}
		if n, err := served.Write(make([]byte, 1_000_000)); err == nil {
			t.Errorf("the kernel took all %d bytes", n)
		}
		return nil
	}); err != nil {
		t.Fatal(err)
	}
}
