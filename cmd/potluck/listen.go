package main

import (
	"errors"
	"fmt"
	"io/fs"
	"net"
	"os"
	"syscall"

	"github.com/potluck-cache/potluck/internal/config"
	"github.com/potluck-cache/potluck/proxy"
)

// listenAll opens every listener or none. It rewrites each address to the one
// that was bound, which differs for port 0.
func listenAll(proxies []config.Proxy) (listeners []proxy.Listener, err error) {
	for _, p := range proxies {
		for i, address := range p.Listen {
			listener, err := listen(address)
			if err != nil {
				for _, opened := range listeners {
					opened.Close()
				}
				return nil, fmt.Errorf("proxy %q: %w", p.Name, err)
			}
			p.Listen[i].Addr = listener.Addr().String()
			listeners = append(listeners, proxy.Listener{Listener: listener, Proxy: p.Name})
		}
	}
	return listeners, nil
}

func listen(address config.Address) (net.Listener, error) {
	if address.Network != "unix" {
		return net.Listen(address.Network, address.Addr)
	}
	if isAbandonedSocket(address.Addr) {
		if err := os.Remove(address.Addr); err != nil {
			return nil, err
		}
	}
	// Only the owner may connect, as with memcached. A chmod afterwards would leave a gap.
	defer syscall.Umask(syscall.Umask(0o077))
	return net.Listen("unix", address.Addr)
}

// isAbandonedSocket reports whether path is a socket that a killed server left.
func isAbandonedSocket(path string) bool {
	if info, err := os.Lstat(path); err != nil || info.Mode().Type() != fs.ModeSocket {
		return false
	}
	conn, err := net.Dial("unix", path)
	if err == nil {
		conn.Close()
	}
	return errors.Is(err, syscall.ECONNREFUSED)
}
