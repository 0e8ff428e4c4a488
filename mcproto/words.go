package mcproto

import (
	"bytes"
	"math"
)

// cutWord returns the first word of line and what follows it. Only spaces
// divide words, and any number of them do.
func cutWord(line []byte) (word, rest []byte) {
	line = skipSpaces(line)
	if end := bytes.IndexByte(line, ' '); end >= 0 {
		return line[:end], line[end:]
	}
	return line, nil
}

func skipSpaces(line []byte) []byte {
	for len(line) > 0 && line[0] == ' ' {
		line = line[1:]
	}
	return line
}

// words are the arguments of a command that takes a few.
type words struct {
	at    [6][]byte
	count int // may be more than at holds
	last  []byte
}

func (w *words) split(line []byte) {
	for word, rest := cutWord(line); len(word) > 0; word, rest = cutWord(rest) {
		if w.count < len(w.at) {
			w.at[w.count] = word
		}
		w.count++
		w.last = word
	}
}

func isSpace(c byte) bool { return c == ' ' || '\t' <= c && c <= '\r' }

// parseNumber reads a decimal number as memcached does: it may have white space
// before it, a sign, and anything at all after further white space.
func parseNumber(text []byte) (magnitude uint64, negative, ok bool) {
	for len(text) > 0 && isSpace(text[0]) {
		text = text[1:]
	}
	if len(text) > 0 && (text[0] == '+' || text[0] == '-') {
		negative, text = text[0] == '-', text[1:]
	}
	for i, c := range text {
		digit := uint64(c - '0')
		if digit > 9 {
			return magnitude, negative, i > 0 && (isSpace(c) || c == 0)
		}
		if i >= 19 && magnitude > (math.MaxUint64-digit)/10 {
			return 0, false, false
		}
		magnitude = magnitude*10 + digit
	}
	return magnitude, negative, len(text) > 0
}

// ParseCounter reads a value as Arithmetic does.
func ParseCounter(text []byte) (n uint64, ok bool) {
	n, negative, ok := parseNumber(text)
	return n, ok && (!negative || n == 0)
}

// parseFlags keeps the low 32 bits, as memcached does.
func parseFlags(text []byte) (uint32, bool) {
	n, ok := ParseCounter(text)
	return uint32(n), ok
}

// parseExptime keeps the low 32 bits too: pylibmc writes -1 as 4294967295.
func parseExptime(text []byte) (Exptime, bool) {
	n, negative, ok := parseNumber(text)
	if ok = ok && n <= math.MaxInt64; negative {
		n = -n
	}
	return Exptime(int32(n)), ok
}

func parseSize(text []byte) (int, bool) {
	n, ok := ParseCounter(text)
	return int(n), ok && n <= math.MaxInt32-2
}
