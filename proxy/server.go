package proxy

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/sync/semaphore"

	"github.com/potluck-cache/potluck/sharing"
)

// A Server serves a cache's proxies on their listeners.
type Server struct {
	options Options
	started time.Time
	tenants map[*sharing.Proxy]*tenant
	loops   *loops
	buffers bufferPool
	meter   meter

	stopping   context.Context
	stop       context.CancelFunc
	goroutines sync.WaitGroup

	open                                            atomic.Int64
	sessions                                        atomic.Uint64 // ever admitted
	longLines                                       atomic.Int64  // bytes claimed of longLineBudget
	acceptFailures                                  atomic.Uint64
	rejected, panics, idleKicks, auths, failedAuths atomic.Uint64
}

// Start serves until Close. If it fails, it has closed the listeners.
func Start(options Options) (*Server, error) {
	s := &Server{options: options.withDefaults(), started: options.Cache.Now(), tenants: map[*sharing.Proxy]*tenant{}}
	byName, namespaces := map[string]*tenant{}, map[string]*namespace{}
	for _, px := range options.Cache.Proxies() {
		name, space := px.Options().Name, px.Options().Namespace
		if namespaces[space] == nil {
			namespaces[space] = &namespace{}
		}
		t := &tenant{Proxy: px, policy: options.Policies[name], namespace: namespaces[space], sessions: map[*session]struct{}{}}
		t.uploads, t.transfers = semaphore.NewWeighted(px.Options().LargeQuota), semaphore.NewWeighted(maxTransfers)
		s.tenants[px], byName[name] = t, t
	}
	doors := make([]*door, len(options.Listeners))
	var err error
	for i, l := range options.Listeners {
		if doors[i], err = newDoor(l, byName); err != nil {
			return nil, errors.Join(fmt.Errorf("proxy: %s: %w", l.Addr(), err), s.closeListeners())
		}
	}
	if s.loops, err = startLoops(s); err != nil {
		return nil, errors.Join(fmt.Errorf("proxy: start the event loops: %w", err), s.closeListeners())
	}
	s.meter.start(s)
	s.stopping, s.stop = context.WithCancel(context.Background())
	for _, d := range doors {
		s.goroutines.Go(func() { s.accept(d) })
	}
	s.goroutines.Go(s.keepHouse)
	return s, nil
}

// keepHouse gives back spare buffers, reads the meter and closes idle connections.
func (s *Server) keepHouse() {
	ticker := time.NewTicker(time.Second)
	defer ticker.Stop()
	for {
		select {
		case <-s.stopping.Done():
			return
		case <-ticker.C:
		}
		s.buffers.trim()
		s.meter.read()
		if s.options.IdleTimeout == 0 {
			continue
		}
		for _, t := range s.tenants {
			for _, c := range t.openSessions() {
				if c.idle() > s.options.IdleTimeout && c.hangUp() {
					s.idleKicks.Add(1)
				}
			}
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

// Stats describe a server's connections.
type Stats struct {
	// Rejected connections came when there were too many, and Panics ended one each.
	Rejected, Panics uint64
	FailedAuths      uint64
}

// Stats describes the server.
func (s *Server) Stats() Stats {
	return Stats{Rejected: s.rejected.Load(), Panics: s.panics.Load(), FailedAuths: s.failedAuths.Load()}
}

// Traffic describes the connections of one of the cache's proxies.
func (s *Server) Traffic(px *sharing.Proxy) Traffic { return s.tenants[px].traffic() }
