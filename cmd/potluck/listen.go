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

// listenOn opens the proxies' listeners on one network, or none of them. It
// rewrites each address to the one that was bound, which differs for port 0.
func listenOn(network string, cfg *config.Config) (listeners []proxy.Listener, err error) {
	opened := map[config.Address]int{}
	for _, p := range cfg.Proxies {
		for i, address := range p.Listen {
			if address.Network != network {
				continue
			}
			if _, shared := opened[address]; !shared || address.AnyPort() {
				listener, err := listen(address, cfg)
				if err != nil {
					closeAll(listeners)
					return nil, fmt.Errorf("proxy %q: %w", p.Name, err)
				}
				opened[address] = len(listeners)
				listeners = append(listeners, proxy.Listener{Listener: listener, TLS: p.TLSOn(address)})
			}
			l := &listeners[opened[address]]
			l.Proxies = append(l.Proxies, p.Name)
			p.Listen[i].Addr = l.Addr().String()
		}
	}
	return listeners, nil
}

func closeAll(listeners []proxy.Listener) {
	for _, l := range listeners {
		l.Close()
	}
}

func listen(address config.Address, cfg *config.Config) (net.Listener, error) {
	if address.Network == "unix" {
		if isAbandonedSocket(address.Addr) {
			if err := os.Remove(address.Addr); err != nil {
				return nil, err
			}
		}
		// A chmod afterwards would leave a gap.
		defer syscall.Umask(syscall.Umask(int(fs.ModePerm &^ cfg.SocketMode)))
	}
	listener, err := net.Listen(address.Network, address.Addr)
	if err != nil {
		return nil, err
	}
	if err := setBacklog(listener.(syscall.Conn), cfg.Backlog); err != nil {
		listener.Close()
		return nil, fmt.Errorf("set the backlog of %s: %w", address, err)
	}
	return listener, nil
}

// setBacklog listens a second time, since package net chooses the backlog itself.
func setBacklog(listener syscall.Conn, backlog int) error {
	raw, err := listener.SyscallConn()
	if err != nil {
		return err
	}
	controlErr := raw.Control(func(fd uintptr) { err = syscall.Listen(int(fd), backlog) })
	return errors.Join(controlErr, err)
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
