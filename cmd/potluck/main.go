// Potluck is a memcached-compatible cache that many proxies share. This
// command is wiring only: it reads the configuration and starts the server.
package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"os"

	"github.com/potluck-cache/potluck/internal/config"
	"github.com/potluck-cache/potluck/internal/process"
)

// A job is a server to run, as the command line describes it.
type job struct {
	cfg    *config.Config
	load   loadFunc
	stdout io.Writer
	log    *slog.Logger
	level  *slog.LevelVar
}

// serveFunc runs a server until ctx is cancelled.
type serveFunc func(ctx context.Context, j job) error

func main() {
	os.Exit(run(os.Args[1:], os.Stdout, os.Stderr, serve))
}

// run carries out one command line and returns the exit status.
func run(args []string, stdout, stderr io.Writer, serve serveFunc) int {
	root := newRootCommand(serve)
	root.SetArgs(append([]string{}, args...)) // given nil, cobra would read os.Args
	root.SetOut(stdout)
	root.SetErr(stderr)
	err := root.Execute()
	if err == nil {
		return 0
	}
	if errors.Is(err, process.ErrReported) {
		return 1
	}
	if _, ok := errors.AsType[*config.FileError](err); ok {
		fmt.Fprintln(stderr, err) // editors look for FILE:LINE at the start
	} else {
		fmt.Fprintln(stderr, "potluck:", err)
	}
	return 1
}
