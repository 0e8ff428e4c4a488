package hitrates

import (
	"context"
	"errors"
	"testing"

	"github.com/potluck-cache/potluck/benchmarks/internal/benchtest"
)

var binary string

func TestMain(m *testing.M) { benchtest.Main(m, &binary) }

func execute(ctx context.Context, out, args string) error {
	return benchtest.Execute(ctx, Command(), out, benchtest.Args(binary, args)...)
}

func measured(t *testing.T, args string) results {
	t.Helper()
	return benchtest.Measured[results](t, Command(), benchtest.Args(binary, args)...)
}

func TestACancelledRunStops(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	for _, args := range []string{"", "--direct"} {
		if err := execute(ctx, t.TempDir(), args); !errors.Is(err, context.Canceled) {
			t.Errorf("with %q the error is %v, want cancellation", args, err)
		}
	}
}
