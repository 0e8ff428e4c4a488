package tracefile

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
)

// A row is a request, and how many times it is made. With 0, the row is left out.
type row struct {
	Request
	count int64
}

// rows yields a trace's rows, and then io.EOF.
type rows interface{ next() (row, error) }

// A Reader yields the requests of one trace, in order. Its errors name the file and
// the line, and say how to mend it.
type Reader struct {
	name    string
	member  string // the file in a tar
	closers []io.Closer
	shape   Shape
	rows    rows
	current row // with the requests that are left of it
	leftOut int64
}

// Close closes the file.
func (r *Reader) Close() (err error) {
	for _, c := range slices.Backward(r.closers) {
		err = errors.Join(err, c.Close())
	}
	r.closers = nil
	return err
}

// Format returns Columns if the trace has sizes or clients, and otherwise Keys.
func (r *Reader) Format() Format {
	if r.shape.HasSizes || r.shape.HasClients {
		return Columns
	}
	return Keys
}

// Shape returns what the trace was recognised as.
func (r *Reader) Shape() Shape { return r.shape }

// LeftOutReason completes the sentence "Rows were left out, since they".
const LeftOutReason = "move no object (such as HEAD, COPY, a failed request or a count of 0)"

// LeftOut returns how many rows so far gave no request.
func (r *Reader) LeftOut() int64 { return r.leftOut }

// Next returns the next request, or io.EOF after the last.
func (r *Reader) Next() (Request, error) {
	for r.current.count == 0 {
		next, err := r.rows.next()
		if errors.Is(err, io.EOF) {
			return Request{}, io.EOF
		}
		if err != nil {
			return Request{}, r.named(err)
		}
		if r.current = next; next.count == 0 {
			r.leftOut++
		}
	}
	r.current.count--
	return r.current.Request, nil
}

// named says which file an error is in, if there is one.
func (r *Reader) named(err error) error {
	switch {
	case err == nil:
		return nil
	case r.member != "":
		return fmt.Errorf("%s: %s: %w", r.name, show(r.member), err)
	}
	return fmt.Errorf("%s: %w", r.name, err)
}

// jsonStart leaves out a key such as {user}:1, which is Redis's way to group keys.
var jsonStart = regexp.MustCompile(`^\x{feff}?\s*(\[\s*)?\{\s*"[^"\n]*"\s*:`)

func (r *Reader) start(packed io.Reader, format Format, columns Mapping) error {
	in, start, err := r.unpack(packed)
	if err != nil {
		return err
	}
	if format == Auto && columns.isEmpty() {
		switch name := strings.ToLower(filepath.Base(r.name) + r.member); {
		case strings.Contains(name, "oraclegeneral") && slices.Contains(start, 0):
			format = OracleGeneral
		case looksLikeInt32(start):
			format = Int32
		case len(start) > 0 && len(bytes.Trim(start, "\x00")) == 0:
			return errors.New("it starts with nothing but zeros, as an empty tar or an unfinished download does; fetch it again")
		case slices.Contains(start, 0) && !isUTF16(start) && isTextWithZeros(start):
			return fmt.Errorf(`it is text, but byte %d is zero; save it as UTF-8, or if zeros divide its keys, pipe it through tr '\0' '\n'`, slices.Index(start, 0)+1)
		case jsonStart.Match(start):
			return errors.New(`it is JSON; pipe it in as a table, as with jq -r '[.time, .key, .size] | @csv', and name the fields with --columns`)
		}
	}
	switch format {
	case Int32:
		r.rows, r.shape.name = int32Records(in), "big-endian 32-bit keys, as in cache2k's traces"
		return nil
	case OracleGeneral:
		r.rows, r.shape.name = oracleRecords(in), "libCacheSim's oracleGeneral records of a time, a key and a size"
		r.shape.HasTimes, r.shape.HasSizes = true, true
		return nil
	}
	return r.startText(scanLines(decode(in, start)), format, columns)
}

func (r *Reader) startText(text *lines, format Format, columns Mapping) error {
	if err := text.lookAhead(); err != nil {
		return err
	}
	if len(text.ahead) == 0 {
		return errors.New("it is empty; give a trace with one request a line")
	}
	if format != Keys {
		t, err := recognise(text, format, columns)
		if err != nil {
			return err
		}
		if t != nil {
			r.rows = t
			t.describe(&r.shape)
			return nil
		}
	}
	keys := newKeyList(text, format == Keys)
	if r.rows, r.shape.name = keys, "a list of keys, one a line"; keys.header != "" {
		r.shape.name += ", under the header " + show(keys.header)
	}
	return keys.check()
}
