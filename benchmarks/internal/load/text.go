package load

import (
	"bytes"
	"errors"
	"fmt"
	"strconv"
)

// ErrWrongReply reports a reply that its request cannot explain.
var ErrWrongReply = errors.New("wrong reply")

const (
	stored   = "STORED\r\n"
	miss     = "END\r\n"
	valueEnd = "\r\nEND\r\n"
	// maxFraming is more than a reply ever adds to its value.
	maxFraming = 64
)

// request is a get or a set. For a get, value is what a hit must return.
type request struct {
	key   [KeySize]byte
	value []byte
	set   bool
}

func (r *request) appendTo(b []byte) []byte {
	if !r.set {
		b = append(b, "get "...)
		b = append(b, r.key[:]...)
		return append(b, "\r\n"...)
	}
	b = append(b, "set "...)
	b = append(b, r.key[:]...)
	b = append(b, " 0 0 "...)
	b = strconv.AppendInt(b, int64(len(r.value)), 10)
	b = append(b, "\r\n"...)
	b = append(b, r.value...)
	return append(b, "\r\n"...)
}

// check compares the start of in, which is not empty, with the replies that r
// may have, and counts the one that it finds. It returns that reply's length, or
// 0 if more must arrive.
func (r *request) check(in []byte, counts *Result) (int, error) {
	switch {
	case r.set:
		return r.checkLine(in, stored, &counts.Sets)
	case in[0] == miss[0]:
		return r.checkLine(in, miss, &counts.Misses)
	default:
		return r.checkHit(in, &counts.Hits)
	}
}

func (r *request) checkLine(in []byte, line string, count *int) (int, error) {
	n := min(len(in), len(line))
	if string(in[:n]) != line[:n] {
		return 0, r.wrong("got %.80q, want %q", in, line)
	}
	if n < len(line) {
		return 0, nil
	}
	*count++
	return n, nil
}

func (r *request) checkHit(in []byte, count *int) (int, error) {
	header := append(make([]byte, 0, maxFraming), "VALUE "...)
	header = append(header, r.key[:]...)
	header = append(header, " 0 "...)
	header = strconv.AppendInt(header, int64(len(r.value)), 10)
	header = append(header, "\r\n"...)
	if n := min(len(in), len(header)); !bytes.Equal(in[:n], header[:n]) {
		return 0, r.wrong("got %.80q, want %q", in, string(header))
	}
	end := len(header) + len(r.value)
	if len(in) < end+len(valueEnd) {
		return 0, nil
	}
	if value := in[len(header):end]; !bytes.Equal(value, r.value) {
		at := 0
		for value[at] == r.value[at] {
			at++
		}
		return 0, r.wrong("the value differs at byte %d of %d", at, len(value))
	}
	if string(in[end:end+len(valueEnd)]) != valueEnd {
		return 0, r.wrong("got %.80q after the value, want %q", in[end:], valueEnd)
	}
	*count++
	return end + len(valueEnd), nil
}

func (r *request) wrong(format string, args ...any) error {
	verb := "get"
	if r.set {
		verb = "set"
	}
	return fmt.Errorf("%w to %s %s: %s", ErrWrongReply, verb, r.key[:], fmt.Sprintf(format, args...))
}
