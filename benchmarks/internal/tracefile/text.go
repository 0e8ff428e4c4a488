package tracefile

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"strings"

	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
)

// maxLine bounds the reader's memory, whatever the file holds.
const maxLine = 64 << 10

// decode undoes UTF-16. Other bytes pass as they are, so that keys in any code page
// stay distinct.
func decode(in io.Reader, start []byte) io.Reader {
	var unmarked transform.Transformer = transform.Nop
	if order, ok := unmarkedUTF16(start); ok {
		unmarked = unicode.UTF16(order, unicode.IgnoreBOM).NewDecoder()
	}
	return transform.NewReader(in, unicode.BOMOverride(unmarked))
}

func isUTF16(start []byte) bool {
	_, unmarked := unmarkedUTF16(start)
	return unmarked || bytes.HasPrefix(start, []byte("\xff\xfe")) || bytes.HasPrefix(start, []byte("\xfe\xff"))
}

func isText(b byte) bool { return b >= ' ' && b <= '~' || b == '\t' || b == '\r' || b == '\n' }

// unmarkedUTF16 asks that most of the characters be ASCII text, which binary keys are not.
func unmarkedUTF16(start []byte) (_ unicode.Endianness, ok bool) {
	var little, big int
	for i := 0; i+1 < len(start); i += 2 {
		if isText(start[i]) && start[i+1] == 0 {
			little++
		} else if start[i] == 0 && isText(start[i+1]) {
			big++
		}
	}
	if most := len(start) / 2 * 3 / 4; little > most {
		return unicode.LittleEndian, true
	} else if big > most {
		return unicode.BigEndian, true
	}
	return unicode.BigEndian, false
}

type line struct {
	number int
	text   string
}

// isComment leaves out "#N/A" and "#tag", which are a spreadsheet's error and a key.
func (l line) isComment() bool {
	text := strings.TrimLeft(l.text, " \t")
	if rest := strings.TrimLeft(text, "#"); rest != text {
		return rest == "" || rest[0] == ' ' || rest[0] == '\t'
	}
	return l.number == 1 && len(text) == len("sep=;") && strings.HasPrefix(text, "sep=") // Excel's hint
}

// fault says where an error is, if there is one.
func (l line) fault(err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("line %d: %w", l.number, err)
}

// lines yields the lines of a text that are not blank.
type lines struct {
	scanner *bufio.Scanner
	count   int    // of the lines scanned
	ahead   []line // scanned to recognise the shape, and not yet taken
}

// lookAhead scans enough lines to show the shape.
func (s *lines) lookAhead() error {
	const enough, mostWithComments = 20, 500
	for plain := 0; plain < enough && len(s.ahead) < mostWithComments; {
		l, err := s.scan()
		if errors.Is(err, io.EOF) {
			break
		}
		if err != nil {
			return err
		}
		if s.ahead = append(s.ahead, l); !l.isComment() {
			plain++
		}
	}
	return nil
}

func (s *lines) next() (line, error) {
	if len(s.ahead) == 0 {
		return s.scan()
	}
	l := s.ahead[0]
	s.ahead = s.ahead[1:]
	return l, nil
}

func (s *lines) scan() (line, error) {
	for s.scanner.Scan() {
		s.count++
		// Files that were joined have byte-order marks in the middle.
		l := line{s.count, strings.TrimPrefix(s.scanner.Text(), "\ufeff")}
		if strings.IndexByte(l.text, 0) >= 0 {
			return line{}, l.fault(fmt.Errorf("%s is not text; for a binary trace, give --format %s or %s", show(l.text[:min(len(l.text), 40)]), Int32, OracleGeneral))
		}
		if strings.TrimSpace(l.text) != "" && l.text != "\x1a" { // DOS's end of file
			return l, nil
		}
	}
	switch at, err := (line{number: s.count + 1}), s.scanner.Err(); {
	case err == nil:
		return line{}, io.EOF
	case errors.Is(err, bufio.ErrTooLong):
		return line{}, at.fault(fmt.Errorf("the line reaches the limit of %d KiB; give one request a line", maxLine>>10))
	default:
		return line{}, at.fault(unreadable(err))
	}
}

// show quotes text from a file, so that it cannot steer a terminal.
func show(value string) string {
	const most = 200
	if len(value) > most {
		return fmt.Sprintf("%q...", value[:most])
	}
	return fmt.Sprintf("%q", value)
}

// failing remembers a read's error, so that the line it cut short is not taken for a row.
type failing struct {
	io.Reader
	err error
}

func (f *failing) Read(p []byte) (int, error) {
	n, err := f.Reader.Read(p)
	if err != nil && !errors.Is(err, io.EOF) {
		f.err = err
	}
	return n, err
}

// scanLines cuts text at LF, CRLF or CR.
func scanLines(text io.Reader) *lines {
	in := &failing{Reader: text}
	scanner := bufio.NewScanner(in)
	scanner.Buffer(make([]byte, maxLine), maxLine)
	scanner.Split(func(data []byte, atEOF bool) (int, []byte, error) {
		end := bytes.IndexAny(data, "\r\n")
		switch {
		case end < 0 && atEOF && len(data) > 0 && in.err == nil:
			return len(data), data, nil
		case end < 0, data[end] == '\r' && end == len(data)-1 && !atEOF:
			return 0, nil, nil
		case bytes.HasPrefix(data[end:], []byte("\r\n")):
			return end + 2, data[:end], nil
		}
		return end + 1, data[:end], nil
	})
	return &lines{scanner: scanner}
}
