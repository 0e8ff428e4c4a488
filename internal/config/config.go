// Package config turns a TOML file and command-line flags into one checked
// Config, with every default filled in. It opens no socket and knows nothing
// of how the cache spends the memory that it is given.
package config

import "time"

// Config is everything that a server needs to start.
type Config struct {
	Memory         int64   // bytes for objects; the quotas fit in it
	Threads        int     // at least 1
	Partitions     int     // 0 lets the cache choose
	Admin          string  // host:port, or empty for no admin server
	RippleSlack    float64 // a fraction of a quota, from 0 to 1
	MaxValue       int     // bytes
	MaxConnections int     // over all proxies
	Proxies        []Proxy // at least one, in the order of the file
}

// Proxy is one tenant.
type Proxy struct {
	Name, Namespace string
	Listen          []Address // at least one
	Quota           int64     // bytes, at least 1
	LRU             string    // Segmented or Flat
	SharedHitDelay  time.Duration
}

// The values of Proxy.LRU.
const (
	Segmented = "segmented"
	Flat      = "flat"
)

// Address is a place to listen, in the form that net.Listen takes.
type Address struct {
	Network string // "tcp" or "unix"
	Addr    string // host:port, or the socket's path
}

// String returns the address as a configuration file spells it.
func (a Address) String() string {
	if a.Network == "unix" {
		return "unix:" + a.Addr
	}
	return a.Addr
}
