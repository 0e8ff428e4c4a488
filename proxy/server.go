package proxy

import (
	"context"
	"errors"
	"fmt"
	"net"
	"sync"
	"sync/atomic"
	"time"

	"github.com/potluck-cache/potluck/mcproto"
	"github.com/potluck-cache/potluck/sharing"
)

// A Server serves a cache's proxies on their listeners.
type Server struct {
	options Options
	started time.Time
	tenants map[*sharing.Proxy]*tenant
	loops   *loops
	buffers bufferPool

	stopping   context.Context
	stop       context.CancelFunc
	goroutines sync.WaitGroup

	open             atomic.Int64
	rejected, panics atomic.Uint64
}

// Start serves until Close. If it fails, it has closed the listeners.
func Start(options Options) (*Server, error) {
	s := &Server{options: options.withDefaults(), started: options.Cache.Now(), tenants: map[*sharing.Proxy]*tenant{}}
	byName := map[string]*tenant{}
	for _, px := range options.Cache.Proxies() {
		t := &tenant{Proxy: px, policy: options.Policies[px.Options().Name], sessions: map[*session]struct{}{}}
		s.tenants[px], byName[px.Options().Name] = t, t
	}
	for _, l := range options.Listeners {
		if byName[l.Proxy] == nil {
			return nil, errors.Join(fmt.Errorf("proxy: %s is for %q, which the cache lacks", l.Addr(), l.Proxy), s.closeListeners())
		}
	}
	var err error
	if s.loops, err = startLoops(s); err != nil {
		return nil, errors.Join(fmt.Errorf("proxy: start the event loops: %w", err), s.closeListeners())
	}
	s.stopping, s.stop = context.WithCancel(context.Background())
	for _, l := range options.Listeners {
		s.goroutines.Go(func() { s.accept(l, byName[l.Proxy]) })
	}
	s.goroutines.Go(s.keepHouse)
	return s, nil
}

func (s *Server) keepHouse() {
	ticker := time.NewTicker(time.Second)
	defer ticker.Stop()
	for {
		select {
		case <-s.stopping.Done():
			return
		case <-ticker.C:
			s.buffers.trim()
		}
	}
}

// Close closes the listeners and all connections, and waits until no command is
// running. It leaves the cache open.
func (s *Server) Close() error {
	s.stop()
	err := errors.Join(s.closeListeners(), s.loops.stop())
	s.goroutines.Wait()
	s.buffers.trim() // marks every buffer as unused
	s.buffers.trim()
	return err
}

func (s *Server) closeListeners() error {
	var errs []error
	for _, l := range s.options.Listeners {
		errs = append(errs, l.Close())
	}
	return errors.Join(errs...)
}

// acceptPause is how long a listener rests after an error, such as running out
// of descriptors. The kernel keeps the connections waiting.
const acceptPause = 100 * time.Millisecond

func (s *Server) accept(l Listener, t *tenant) {
	for failing := false; ; {
		conn, err := l.Accept()
		if err == nil {
			failing = false
			s.admit(conn, t)
			continue
		}
		if errors.Is(err, net.ErrClosed) {
			return
		}
		if !failing {
			s.options.Log.Error("cannot accept connections", "listener", l.Addr(), "error", err)
		}
		failing = true
		select {
		case <-s.stopping.Done():
			return
		case <-time.After(acceptPause):
		}
	}
}

func (s *Server) admit(conn net.Conn, t *tenant) {
	if s.open.Add(1) > int64(s.options.MaxConnections) {
		s.open.Add(-1)
		s.rejected.Add(1)
		_, _ = conn.Write([]byte("ERROR Too many open connections\r\n")) // a new socket has room, so this cannot block
		conn.Close()
		return
	}
	c := &session{server: s, tenant: t, in: input{pool: &s.buffers}, decoder: mcproto.Decoder{MaxItem: s.options.MaxItem}, remote: conn.RemoteAddr()}
	t.add(c)
	s.options.Log.Debug("connection opened", "proxy", t.Options().Name, "remote", c.remote)
	s.goroutines.Go(func() { c.drive(conn) })
}

// Stats describe a server's connections.
type Stats struct {
	// Rejected connections came when there were too many, and Panics ended one each.
	Rejected, Panics uint64
}

// Stats describes the server.
func (s *Server) Stats() Stats { return Stats{Rejected: s.rejected.Load(), Panics: s.panics.Load()} }

// Traffic describes the connections of one of the cache's proxies.
func (s *Server) Traffic(px *sharing.Proxy) Traffic { return s.tenants[px].traffic() }
