//go:build !linux

package proxy

// Without epoll, every listener keeps its goroutine.
type dormantDoors struct{}

func (*Server) makeDormant(*door) bool { return false }
func (*dormantDoors) close()           {}
