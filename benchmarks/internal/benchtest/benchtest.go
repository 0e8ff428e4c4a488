// Package benchtest runs an experiment's command in a test, against a server built
// for it. It knows no experiment.
package benchtest

import (
	"context"
	"encoding/json"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/spf13/cobra"

	"github.com/potluck-cache/potluck/internal/launch"
)

// Main builds the server, puts its path in binary, and runs the tests.
func Main(m *testing.M, binary *string) {
	dir, err := os.MkdirTemp("", "potluck-bench")
	if err == nil {
		defer os.RemoveAll(dir)
		*binary, err = launch.Build(dir, false)
	}
	if err != nil {
		panic(err)
	}
	m.Run()
}

// Execute runs a command silently, with its report going to out.
func Execute(ctx context.Context, cmd *cobra.Command, binary, out, args string) error {
	cmd.SetArgs(append(strings.Fields(args), "--out", out, "--potluck", binary))
	cmd.SetOut(io.Discard)
	cmd.SetErr(io.Discard)
	return cmd.ExecuteContext(ctx)
}

// Measured runs a command and returns what it wrote to results.json.
func Measured[Results any](t *testing.T, cmd *cobra.Command, binary, args string) Results {
	t.Helper()
	out := t.TempDir()
	if err := Execute(t.Context(), cmd, binary, out, args); err != nil {
		t.Fatal(err)
	}
	text, err := os.ReadFile(filepath.Join(out, "results.json"))
	if err != nil {
		t.Fatal(err)
	}
	var file struct{ Results Results }
	if err := json.Unmarshal(text, &file); err != nil {
		t.Fatal(err)
	}
	return file.Results
}
