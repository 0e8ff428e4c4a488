package hitrates

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"testing"

	"github.com/potluck-cache/potluck/benchmarks/internal/benchtest"
	"github.com/potluck-cache/potluck/internal/launch"
)

var binary string

func TestMain(m *testing.M) { benchtest.Main(m, &binary) }

func execute(ctx context.Context, out, args string) error {
	return benchtest.Execute(ctx, Command(), binary, out, args)
}

func measured(t *testing.T, args string) results {
	t.Helper()
	return benchtest.Measured[results](t, Command(), binary, args)
}

// running starts a server of flat proxies with one quota, and returns their addresses.
func running(t *testing.T, quota int64, namespaces ...string) []string {
	t.Helper()
	config := "partitions = 1\n"
	for i, namespace := range namespaces {
		config += fmt.Sprintf("[[proxy]]\nname = 'p%d'\nnamespace = %q\nlisten = '127.0.0.1:0'\nquota = %d\nlru = 'flat'\n", i, namespace, quota)
	}
	path := filepath.Join(t.TempDir(), "potluck.toml")
	if err := os.WriteFile(path, []byte(config), 0o600); err != nil {
		t.Fatal(err)
	}
	server, err := launch.Potluck(binary, "--config", path)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		if _, err := server.Stop(); err != nil {
			t.Error(err)
		}
	})
	var addrs []string
	for i := range namespaces {
		addrs = append(addrs, server.Proxies[fmt.Sprint("p", i)][0])
	}
	return addrs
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
