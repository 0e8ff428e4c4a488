package proxy

import "time"

// When the server has all the connections that it may, a proxy can still take a place from
// one that has at least two more. So each is sure of an equal part, and may borrow the rest.

// become makes the session a proxy's, unless that or the server has too many.
func (c *session) become(t *tenant) bool {
	s := c.server
	displaced, ok := s.seat(c, t)
	if !ok {
		s.rejected.Add(1)
		return false
	}
	if displaced != nil && displaced.hangUp() {
		displaced.tenant.displaced.Add(1)
		s.options.Log.Info("closing the idlest connection of the proxy that has most, to admit another's",
			"proxy", displaced.tenant.Options().Name, "remote", displaced.remote)
	}
	if c.decoder.Guarded = false; !c.welcome(t) {
		c.state = needsClose // or what came after its password would still run
		c.hangUp()
	}
	return true
}

// seat gives the session a place, and returns the one that had it, if any.
func (s *Server) seat(c *session, t *tenant) (displaced *session, ok bool) {
	s.seating.Lock()
	defer s.seating.Unlock()
	if limit := t.policy().MaxConnections; limit > 0 && t.seats.Load() >= int64(limit) {
		return nil, false
	}
	full := s.open.Load() >= int64(s.roster.Load().maxConnections)
	if room, _ := s.descriptorRoom(); full || s.sockets.Load() > room {
		if displaced = s.idlestOfRival(t); displaced != nil {
			s.unseat(displaced)
		} else if full {
			return nil, false
		}
	}
	c.tenant, c.seated = t, true
	s.open.Add(1)
	t.seats.Add(1)
	t.add(c)
	return displaced, true
}

// unseat needs the caller to hold seating.
func (s *Server) unseat(c *session) {
	if c.seated {
		c.seated = false
		s.open.Add(-1)
		c.tenant.seats.Add(-1)
	}
}

// rival returns the proxy that t may take a place from, or nil.
func (s *Server) rival(t *tenant) (rival *tenant) {
	most := t.seats.Load() + 1
	for _, other := range s.roster.Load().tenants {
		if seats := other.seats.Load(); seats > most {
			rival, most = other, seats
		}
	}
	return rival
}

func (s *Server) idlestOfRival(t *tenant) (idlest *session) {
	rival := s.rival(t)
	if rival == nil {
		return nil
	}
	longest := time.Duration(-1)
	for _, c := range rival.sessionsThat(func(c *session) bool { return c.seated }) {
		if idle := c.idle(); idle > longest || idle == longest && c.id < idlest.id {
			idlest, longest = c, idle
		}
	}
	return idlest
}
