package tracefile

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"
)

// sniffLines is how many lines decide the format.
const sniffLines = 20

// A Reader yields the requests of one file, in order. Its errors name the file and
// the line, and say how to mend it.
type Reader struct {
	path  string
	file  *os.File
	lines *bufio.Scanner
	count int    // of the lines scanned
	ahead []line // scanned to decide the format, and not yet parsed
	table *table // nil for a list of keys
}

type line struct {
	number int
	text   string
}

// Open opens a trace, which the caller closes.
func Open(path string, format Format) (*Reader, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	r := &Reader{path: path, file: file}
	if err := r.start(format); err != nil {
		file.Close()
		return nil, err
	}
	return r, nil
}

// Close closes the file.
func (r *Reader) Close() error { return r.file.Close() }

// Format returns Columns or Keys.
func (r *Reader) Format() Format {
	if r.table == nil {
		return Keys
	}
	return Columns
}

// Next returns the next request, or io.EOF after the last.
func (r *Reader) Next() (Request, error) {
	for {
		l, err := r.nextLine()
		if err != nil {
			return Request{}, err
		}
		if r.table == nil {
			if key := unquote(l.text); key != "" {
				return Request{Key: key, KeySize: len(key)}, nil
			}
			continue
		}
		request, isRow, err := r.table.parse(l.text)
		if err != nil {
			return Request{}, r.at(l.number, err)
		}
		if isRow {
			return request, nil
		}
	}
}

func (r *Reader) start(format Format) error {
	text, err := decode(r.file)
	if err != nil {
		return fmt.Errorf("%s: %w", r.path, err)
	}
	r.lines = scanLines(text)
	for len(r.ahead) < sniffLines {
		l, err := r.scan()
		if errors.Is(err, io.EOF) {
			break
		}
		if err != nil {
			return err
		}
		r.ahead = append(r.ahead, l)
	}
	if len(r.ahead) == 0 {
		return fmt.Errorf("%s: the file is empty; give a trace with one request a line", r.path)
	}
	if format != Keys {
		if err := r.findTable(format); err != nil {
			return err
		}
	}
	if r.table == nil && columnNamed(unquote(r.ahead[0].text)) == keyColumn {
		r.ahead = r.ahead[1:]
	}
	return nil
}

// findTable looks for a header or a row among the first lines, and not just in the
// first: a title or a bad row there must not turn a table into a list of keys.
func (r *Reader) findTable(format Format) error {
	for i, l := range r.ahead {
		for _, separator := range separators {
			t := newTable(separator)
			fields, err := t.split(l.text)
			switch {
			case err != nil:
			case isHeader(fields):
				r.table, r.ahead = t, r.ahead[i+1:]
				return r.at(l.number, t.readHeader(fields))
			case isRow(fields):
				r.table = t
				return nil
			}
		}
	}
	if format == Columns {
		r.table = newTable(",")
		return nil
	}
	for _, separator := range []string{",", ";", "\t"} {
		with := 0
		for _, l := range r.ahead {
			if strings.Contains(l.text, separator) && unquote(l.text) == strings.TrimSpace(l.text) {
				with++
			}
		}
		if first := r.ahead[0]; 2*with > len(r.ahead) {
			return r.at(first.number, fmt.Errorf("%s has columns, but not those of a trace; give %s, or --format keys if each line is one key",
				show(first.text), columnList))
		}
	}
	return nil
}

func (r *Reader) nextLine() (line, error) {
	if len(r.ahead) == 0 {
		return r.scan()
	}
	l := r.ahead[0]
	r.ahead = r.ahead[1:]
	return l, nil
}

// scan returns the next line that is not blank.
func (r *Reader) scan() (line, error) {
	for r.lines.Scan() {
		r.count++
		// Files that were joined have byte-order marks in the middle.
		text := strings.TrimPrefix(r.lines.Text(), "\ufeff")
		if strings.IndexByte(text, 0) >= 0 {
			return line{}, r.at(r.count, fmt.Errorf("%s is not text; give CSV or one key a line, plain or gzipped", show(text)))
		}
		if strings.TrimSpace(text) != "" && text != "\x1a" { // DOS's end of file
			return line{r.count, text}, nil
		}
	}
	switch err := r.lines.Err(); {
	case err == nil:
		return line{}, io.EOF
	case errors.Is(err, bufio.ErrTooLong):
		return line{}, r.at(r.count+1, fmt.Errorf("the line reaches the limit of %d KiB; give one request a line", maxLine>>10))
	default:
		return line{}, r.at(r.count+1, fmt.Errorf("cannot read on: %w; if the file is damaged or cut short, fetch it again", err))
	}
}

// at says where an error is, if there is one.
func (r *Reader) at(number int, err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("%s: line %d: %w", r.path, number, err)
}

// unquote returns the key on a line, which a spreadsheet may have quoted.
func unquote(text string) string {
	text = strings.TrimSpace(text)
	if len(text) >= 2 && text[0] == '"' && text[len(text)-1] == '"' {
		inner := text[1 : len(text)-1]
		if !strings.Contains(strings.ReplaceAll(inner, `""`, ""), `"`) {
			return strings.ReplaceAll(inner, `""`, `"`)
		}
	}
	return text
}

// show quotes a value for an error.
func show(value string) string {
	const most = 60
	if len(value) > most {
		return fmt.Sprintf("%q...", value[:most])
	}
	return fmt.Sprintf("%q", value)
}
