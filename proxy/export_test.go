package proxy

import "time"

// SeemBusy stops the scheduler's clock, so that any work fills the time that it took.
func (s *Server) SeemBusy() {
	s.scheduler.mu.Lock()
	defer s.scheduler.mu.Unlock()
	s.scheduler.clock = func() time.Time { return s.scheduler.reviewed }
}
