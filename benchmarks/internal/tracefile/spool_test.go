package tracefile

import (
	"context"
	"errors"
	"io"
	"os"
	"slices"
	"strings"
	"testing"
)

func TestAPipeIsReadAgainAndLeavesNoFile(t *testing.T) {
	dir := t.TempDir()
	t.Setenv("TMPDIR", dir)
	s := &Source{Path: "-", Stdin: strings.NewReader(strings.Repeat(clean, 5000)), SpoolLimit: int64(5000 * len(clean))}
	defer s.Close()
	started, err := s.Open(t.Context()) // so that the next reading has some from the spool, and some from the pipe
	if err != nil {
		t.Fatal(err)
	}
	started.Close()
	once, _, err := drain(t.Context(), s)
	again, _, errAgain := drain(t.Context(), s)
	if err != nil || errAgain != nil || len(once) != 10_000 || !slices.Equal(once, again) {
		t.Errorf("got %d requests (%v), and then %d (%v)", len(once), err, len(again), errAgain)
	}
	if files, err := os.ReadDir(dir); err != nil || len(files) > 0 {
		t.Errorf("a kill would leave %v (%v)", files, err)
	}
}

func TestAPipeIsKeptOnlyUpToTheLimit(t *testing.T) {
	s := &Source{Path: "-", Stdin: strings.NewReader(strings.Repeat("key1\n", 100_000)), SpoolLimit: 10_002}
	defer s.Close()
	got, _, err := drain(t.Context(), s)
	if len(got) != 2000 || err == nil || !strings.Contains(err.Error(), "raise --spool") || strings.Contains(err.Error(), "damaged") {
		t.Errorf("got %d requests, %v", len(got), err)
	}
	if info, err := s.spool.file.Stat(); err != nil || info.Size() != s.SpoolLimit {
		t.Errorf("the spool is %v, %v", info, err)
	}
}

func TestAnInterruptEndsTheWaitForASilentPipe(t *testing.T) {
	silent, writer := io.Pipe()
	defer writer.Close()
	ctx, cancel := context.WithCancel(t.Context())
	go func() {
		_, _ = io.WriteString(writer, "a\n") // returns once the reader is at work
		cancel()
	}()
	if _, _, err := drain(ctx, &Source{Path: "-", Stdin: silent}); !errors.Is(err, context.Canceled) {
		t.Errorf("got %v", err)
	}
}
