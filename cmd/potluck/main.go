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

// serveFunc runs a server until ctx is cancelled.
type serveFunc func(ctx context.Context, cfg *config.Config, stdout io.Writer, log *slog.Logger, level *slog.LevelVar) error

func main() {
	os.Exit(run(os.Args[1:], os.Stdout, os.Stderr, func(ctx context.Context, cfg *config.Config, stdout io.Writer, log *slog.Logger, level *slog.LevelVar) error {
		return serve(ctx, cfg, loadAgain, stdout, log, level)
	}))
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

// loadAgain reads the configuration that the command line names.
func loadAgain() (cfg *config.Config, err error) {
	root := newRootCommand(func(_ context.Context, loaded *config.Config, _ io.Writer, _ *slog.Logger, _ *slog.LevelVar) error {
		cfg = loaded
		return nil
	})
	err = root.Execute()
	return cfg, err
}
