package main

import (
	"errors"
	"log/slog"

	"github.com/spf13/pflag"

	"github.com/potluck-cache/potluck/internal/config"
)

// options is the command line. Values stay text here: config parses them with
// the code that parses the file's, so both obey the same limits.
type options struct {
	file      string
	flags     config.Flags
	verbosity int
}

var errEmptyPath = errors.New("the file's path is empty")

// register declares the flags, under memcached's short and long names.
func (o *options) register(fs *pflag.FlagSet) {
	text := func(target **string, long, short, usage string) {
		fs.FuncP(long, short, usage, func(s string) error {
			*target = &s
			return nil
		})
	}
	fs.SortFlags = false
	fs.Func("config", "read proxies and settings from a TOML `FILE`", o.setFile)
	text(&o.flags.Port, "port", "p", "TCP `PORT` to listen on; 0 picks a free one (default 11211)")
	fs.StringArrayVarP(&o.flags.Listen, "listen", "l", nil, "host or host:port `ADDR` to listen on; repeat it, or use commas (default 127.0.0.1)")
	text(&o.flags.Socket, "unix-socket", "s", "listen on the unix socket at `PATH`, and not on TCP")
	text(&o.flags.Memory, "memory-limit", "m", "memory for objects: megabytes, or a `SIZE` such as 1.5G (default 64)")
	text(&o.flags.Threads, "threads", "t", "serve with `N` threads (default: the CPUs available)")
	text(&o.flags.MaxConnections, "conn-limit", "c", "allow `N` connections at once (default 1024, or 16 a proxy if that is more)")
	text(&o.flags.MaxValue, "max-item-size", "I", "largest value, a `SIZE` from 1k to 1024m (default 1m)")
	text(&o.flags.Admin, "admin", "", "serve /metrics and /healthz on `ADDR` (default: off)")
	fs.CountVarP(&o.verbosity, "verbose", "v", "log more: -v for information, -vv for debugging")
}

// setFile refuses an empty path, which an unset shell variable would
// otherwise turn into a server with no configuration.
func (o *options) setFile(path string) error {
	if path == "" {
		return errEmptyPath
	}
	o.file = path
	return nil
}

func (o *options) logLevel() slog.Level {
	switch {
	case o.verbosity >= 2:
		return slog.LevelDebug
	case o.verbosity == 1:
		return slog.LevelInfo
	}
	return slog.LevelWarn
}
