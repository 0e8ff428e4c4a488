package benchmarks_test

import (
	"context"
	"fmt"
	"io"
	"os"
	"path/filepath"

	"github.com/potluck-cache/potluck/benchmarks"
)

// With --direct, this experiment needs no server.
func ExampleRun() {
	out, err := os.MkdirTemp("", "hitrates")
	if err != nil {
		panic(err)
	}
	defer os.RemoveAll(out)
	args := []string{"hitrates", "--direct", "--requests=1000", "--out", out}
	if err := benchmarks.Run(context.Background(), args, io.Discard, io.Discard); err != nil {
		panic(err)
	}

	for _, name := range []string{"report.html", "results.json"} {
		_, err := os.Stat(filepath.Join(out, name))
		fmt.Println(name, "is there:", err == nil)
	}
	// Output:
	// report.html is there: true
	// results.json is there: true
}
