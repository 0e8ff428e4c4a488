package hitrates

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/potluck-cache/potluck/internal/launch"
)

var binary string

func TestMain(m *testing.M) {
	dir, err := os.MkdirTemp("", "hitrates")
	if err == nil {
		defer os.RemoveAll(dir)
		binary, err = launch.Build(dir, false)
	}
	if err != nil {
		panic(err)
	}
	m.Run()
}

func execute(ctx context.Context, out, args string) error {
	cmd := Command()
	cmd.SetArgs(append(strings.Fields(args), "--out", out, "--potluck", binary))
	cmd.SetOut(io.Discard)
	cmd.SetErr(io.Discard)
	return cmd.ExecuteContext(ctx)
}

// measured runs the command and returns what it wrote to results.json.
func measured(t *testing.T, args string) results {
	t.Helper()
	out := t.TempDir()
	if err := execute(t.Context(), out, args); err != nil {
		t.Fatal(err)
	}
	text, err := os.ReadFile(filepath.Join(out, "results.json"))
	if err != nil {
		t.Fatal(err)
	}
	var file struct{ Results results }
	if err := json.Unmarshal(text, &file); err != nil {
		t.Fatal(err)
	}
	return file.Results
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
