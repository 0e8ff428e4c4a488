package tracefile

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"
)

// A Source is a trace that can be read again and again, even if it comes down a pipe.
// The caller closes it. It is for one goroutine.
type Source struct {
	// Path is a file, a pipe, or "-" for Stdin.
	Path  string
	Stdin io.Reader
	// Format is Auto if it is empty.
	Format Format
	// Columns, if it is not empty, says what a table's columns hold.
	Columns Mapping
	// SpoolLimit is the most bytes of a pipe that are kept on disk for later readings.
	// With 0, a pipe can be read only once.
	SpoolLimit int64

	pipe  io.Closer // unless it is Stdin
	spool *spool
}

// Open opens a trace in a file, for one reading. The caller closes the reader.
func Open(path string, format Format) (*Reader, error) {
	return (&Source{Path: path, Format: format}).Open(context.Background())
}

// Name is the trace's name in a report.
func (s *Source) Name() string {
	switch {
	case s.Path == "-":
		return "standard input"
	case strings.HasPrefix(s.Path, "/dev/fd/"): // a shell's <(command), whose base is a bare number
		return s.Path
	}
	return filepath.Base(s.Path)
}

// Open starts a reading from the first request. The caller closes the reader. A wait
// for a pipe ends with ctx.
func (s *Source) Open(ctx context.Context) (*Reader, error) {
	r := &Reader{name: s.Path}
	if s.Path == "-" {
		r.name = s.Name()
	}
	format := cmp.Or(s.Format, Auto)
	if !s.Columns.isEmpty() && format != Auto && format != Columns {
		return nil, fmt.Errorf("--columns is for a table; leave it out with --format %s", format)
	}
	in, err := s.bytes(ctx, r)
	if err == nil {
		err = r.named(r.start(in, format, s.Columns))
	}
	if err != nil {
		return nil, errors.Join(err, r.Close())
	}
	return r, nil
}

// bytes returns the trace from its start, and leaves to r what only r will use.
func (s *Source) bytes(ctx context.Context, r *Reader) (io.Reader, error) {
	if s.spool != nil {
		return s.spool.reader(ctx), nil
	}
	pipe := s.Stdin
	if s.Path != "-" || pipe == nil {
		file, err := os.Open(s.Path)
		if err != nil {
			return nil, fmt.Errorf("cannot read the trace: %w", err)
		}
		info, err := file.Stat()
		if err == nil && info.IsDir() {
			err = fmt.Errorf("%s is a directory; give a trace file", s.Path)
		}
		if err != nil || info.Mode().IsRegular() || s.SpoolLimit == 0 {
			r.closers = append(r.closers, file)
		} else {
			s.pipe = file
		}
		if err != nil || info.Mode().IsRegular() {
			return file, err
		}
		pipe = file
	}
	if s.SpoolLimit == 0 {
		return interruptible{ctx, pipe}, nil
	}
	var err error
	if s.spool, err = newSpool(pipe, s.SpoolLimit); err != nil {
		return nil, err
	}
	return s.spool.reader(ctx), nil
}

// Close frees what was kept of a pipe.
func (s *Source) Close() (err error) {
	if s.pipe != nil {
		err = s.pipe.Close()
	}
	if s.spool != nil {
		err = errors.Join(err, s.spool.file.Close())
	}
	s.pipe, s.spool = nil, nil
	return err
}
