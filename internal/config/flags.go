package config

import (
	"cmp"
	"net"
	"net/netip"
	"slices"
	"strings"

	"github.com/pelletier/go-toml/v2/unstable"
)

// Flags holds the command line's settings as they were typed. A nil field was
// not given.
type Flags struct {
	Port           *string  // -p
	Listen         []string // -l, each a comma-separated list
	Socket         *string  // -s
	Memory         *string  // -m
	Threads        *string  // -t
	MaxConnections *string  // -c
	MaxValue       *string  // -I
	Admin          *string  // --admin
}

// applyFlags overrides what the file said, through the same keys.
func (d *draft) applyFlags(f Flags) error {
	if f.Memory != nil && isNumber(strings.TrimSpace(*f.Memory)) {
		f.Memory = new(strings.TrimSpace(*f.Memory) + "m")
	}
	for _, o := range []struct {
		flag, key string
		text      *string
	}{
		{"-m", "memory", f.Memory},
		{"-t", "threads", f.Threads},
		{"-c", "max_connections", f.MaxConnections},
		{"-I", "max_value", f.MaxValue},
		{"--admin", "admin", f.Admin},
	} {
		if o.text == nil {
			continue
		}
		v := value{kind: unstable.String, text: *o.text, at: origin{flag: o.flag}}
		if err := serverKeys[o.key].set(d, v); err != nil {
			return v.at.errorf("%w", err)
		}
		d.written[o.key] = v.at
	}
	return d.applyListenFlags(f)
}

func (d *draft) applyListenFlags(f Flags) error {
	var at origin
	switch {
	case f.Socket != nil:
		at.flag = "-s"
	case f.Listen != nil:
		at.flag = "-l"
	case f.Port != nil:
		at.flag = "-p"
	default:
		return nil
	}
	if len(d.proxies) > 1 {
		return at.errorf("the file has %d proxies, and this flag cannot say which it means; set listen under each [[proxy]]", len(d.proxies))
	}
	p := d.proxies[0]
	p.written["listen"] = at

	// -l keeps the file's port, and -p keeps its hosts.
	var hosts []string
	var port string
	for _, a := range p.Listen {
		if a.Network == "tcp" {
			host, filePort := a.hostPort()
			hosts, port = append(hosts, host), cmp.Or(port, filePort)
		}
	}
	port = cmp.Or(port, defaultPort)
	if f.Port != nil {
		port = strings.TrimSpace(*f.Port)
		if _, err := tcpAddress(loopback, port); err != nil {
			return origin{flag: "-p"}.errorf("%w", err)
		}
	}

	if f.Socket != nil {
		a, err := unixAddress(*f.Socket)
		if err != nil {
			return at.errorf("%w", err)
		}
		p.Listen = []Address{a}
		return nil
	}
	if f.Listen != nil {
		hosts = strings.FieldsFunc(strings.Join(f.Listen, ","), func(r rune) bool { return strings.ContainsRune(",; ", r) })
		if len(hosts) == 0 {
			return at.errorf("the address is empty; write one such as 127.0.0.1")
		}
	} else if hosts == nil {
		hosts = []string{loopback}
	}
	p.Listen = nil
	for _, host := range hosts {
		a, err := listenFlagAddress(host, port)
		if err != nil {
			return at.errorf("%w", err)
		}
		p.Listen = merge(p.Listen, a)
	}
	return nil
}

// listenFlagAddress reads one item of -l, which may leave its port out.
func listenFlagAddress(s, port string) (Address, error) {
	if strings.HasPrefix(s, "[") && strings.HasSuffix(s, "]") {
		return tcpAddress(s[1:len(s)-1], port)
	}
	if _, err := netip.ParseAddr(s); err == nil || !strings.Contains(s, ":") {
		return tcpAddress(s, port)
	}
	return parseAddress(s)
}

// merge adds a to list unless it is there already. memcached's "-l 0.0.0.0,::"
// becomes one listener for both families.
func merge(list []Address, a Address) []Address {
	p := placeOf(a)
	i := slices.IndexFunc(list, func(b Address) bool { return placeOf(b) == p })
	if i < 0 {
		return append(list, a)
	}
	if p.host == everyHost && list[i] != a {
		list[i].Addr = net.JoinHostPort("", p.port)
	}
	return list
}
