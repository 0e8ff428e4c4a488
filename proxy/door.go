package proxy

import (
	"container/list"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"sync"
	"time"

	"github.com/potluck-cache/potluck/mcproto"
)

// A door is a listener, and who may come in by it.
type door struct {
	Listener
	tenant   *tenant // that every connection is, unless there are accounts
	accounts accounts

	// Strangers have yet to finish a TLS handshake or to authenticate. They take
	// no place from any proxy, so silent ones cannot lock others out.
	mu        sync.Mutex
	strangers list.List // of *session, oldest first
}

func newDoor(l Listener, tenants map[string]*tenant) (*door, error) {
	if len(l.Proxies) == 0 {
		return nil, errors.New("the listener is for no proxy")
	}
	d := &door{Listener: l, accounts: accounts{}}
	for _, name := range l.Proxies {
		switch t := tenants[name]; {
		case t == nil:
			return nil, fmt.Errorf("the cache has no proxy %q", name)
		case len(t.policy.Passwords) > 0:
			if err := d.accounts.add(t); err != nil {
				return nil, err
			}
		case len(l.Proxies) > 1:
			return nil, fmt.Errorf("proxy %q shares the listener but has no password", name)
		default:
			d.tenant = t
		}
	}
	return d, nil
}

// acceptPause is how long a listener rests after an error, such as running out
// of descriptors. The kernel keeps the connections waiting.
const acceptPause = 100 * time.Millisecond

func (s *Server) accept(d *door) {
	for failing := false; ; {
		conn, err := d.Accept()
		if err == nil {
			failing = false
			s.admit(conn, d)
			continue
		}
		if errors.Is(err, net.ErrClosed) {
			return
		}
		if !failing {
			s.acceptFailures.Add(1)
			s.options.Log.Error("cannot accept connections", "listener", d.Addr(), "error", err)
		}
		failing = true
		select {
		case <-s.stopping.Done():
			return
		case <-time.After(acceptPause):
		}
	}
}

// await notes a stranger until the function that it returns is called. Past the
// limit, the one that has had the longest makes way.
func (d *door) await(c *session, limit int) (done func()) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.strangers.Len() >= limit {
		d.strangers.Remove(d.strangers.Front()).(*session).hangUp()
	}
	place := d.strangers.PushBack(c)
	return func() {
		d.mu.Lock()
		defer d.mu.Unlock()
		d.strangers.Remove(place)
	}
}

const tooManyConnections = "ERROR Too many open connections\r\n"

func (s *Server) admit(conn net.Conn, d *door) {
	c := s.newSession(d, conn.RemoteAddr())
	if d.tenant != nil && d.TLS == nil && !c.become(d.tenant) {
		_, _ = conn.Write([]byte(tooManyConnections)) // a new socket has room, so this cannot block
		conn.Close()
		return
	}
	s.options.Log.Debug("connection opened", "listener", d.Addr(), "remote", c.remote)
	s.goroutines.Go(func() {
		if d.TLS != nil {
			c.drive(conn, tls.Server(conn, d.TLS))
		} else {
			c.drive(conn, conn)
		}
	})
}

func (s *Server) newSession(d *door, remote net.Addr) *session {
	c := &session{
		server: s, door: d, id: s.sessions.Add(1), remote: remote, in: input{pool: &s.buffers},
		decoder: mcproto.Decoder{MaxItem: s.options.MaxItem, Protocol: s.options.Protocol, Guarded: true},
	}
	c.active.Store(s.options.Cache.Now().Unix())
	return c
}
