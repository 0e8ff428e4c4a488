package load

import (
	"bytes"
	"errors"
	"fmt"
)

// ErrWrongReply reports a reply that its request cannot explain.
var ErrWrongReply = errors.New("wrong reply")

const (
	stored = "STORED\r\n"
	end    = "END\r\n"
	hit    = "VALUE "
	// maxLine is longer than any line of a right reply.
	maxLine = 64
)

// item is a set, or one key of a get. For a get, value is what a hit must return.
type item struct {
	key    [KeySize]byte
	value  []byte
	header string // what follows the key in a hit: " 0 LENGTH\r\n"
	set    bool
	more   bool // whether the next item is of the same get
	hit    bool
}

func appendRequests(b []byte, batch []item) []byte {
	continued := false
	for i := range batch {
		it := &batch[i]
		switch {
		case it.set:
			b = append(b, "set "...)
		case continued:
			b = append(b, ' ')
		default:
			b = append(b, "get "...)
		}
		b = append(b, it.key[:]...)
		if it.set {
			b = append(b, " 0"...)
			b = append(b, it.header...)
			b = append(b, it.value...)
		}
		if continued = it.more; !continued {
			b = append(b, "\r\n"...)
		}
	}
	return b
}

// checker follows the replies to a batch. It compares a value piece by piece as
// it arrives, so no connection needs a buffer.
type checker struct {
	batch   []item
	at      int // the item that is being answered
	state   state
	matched int // how much of its value
}

type state uint8

const (
	beforeItem state = iota
	inValue
	afterValue // at the line end that closes it
	afterGet   // at the END that follows a hit of a get's last key
)

func (c *checker) complete() bool { return c.at == len(c.batch) }

// check counts the replies in in, and returns the unfinished line at its end.
func (c *checker) check(in []byte, counts *Result) ([]byte, error) {
	for len(in) > 0 {
		if c.complete() {
			return nil, fmt.Errorf("%w: %.80q answers no request", ErrWrongReply, in)
		}
		it := &c.batch[c.at]
		var n int // stays 0 if in does not start with a whole, right line
		switch {
		case c.state == inValue:
			want := it.value[c.matched:]
			n = min(len(in), len(want))
			if !bytes.Equal(in[:n], want[:n]) {
				return nil, it.wrong(fmt.Sprintf("the value differs at byte %d of %d", c.matched+firstDifference(in, want), len(it.value)))
			}
			if c.matched += n; n == len(want) {
				c.state = afterValue
			}
		case c.state == afterValue:
			if n = prefix(in, "\r\n"); n > 0 {
				counts.Hits++
				if c.state = afterGet; it.more {
					c.at, c.state = c.at+1, beforeItem
				}
			}
		case it.set:
			if n = prefix(in, stored); n > 0 {
				counts.Sets++
				c.at++
			}
		case in[0] == end[0]:
			if n = prefix(in, end); n > 0 {
				c.endGet(counts)
			}
		case c.state == beforeItem:
			n = c.startValue(in, counts)
		}
		if n == 0 {
			return in, c.checkUnfinished(in)
		}
		in = in[n:]
	}
	return nil, nil
}

// startValue takes the header of a hit. The get's keys before that one have missed.
func (c *checker) startValue(in []byte, counts *Result) int {
	const keyEnd = len(hit) + KeySize
	if len(in) < keyEnd || prefix(in, hit) == 0 {
		return 0
	}
	at := c.at
	for c.batch[at].key != [KeySize]byte(in[len(hit):]) {
		if !c.batch[at].more {
			return 0
		}
		at++
	}
	it := &c.batch[at]
	if prefix(in[keyEnd:], it.header) == 0 {
		return 0
	}
	counts.Misses += at - c.at
	it.hit = true
	c.at, c.state, c.matched = at, inValue, 0
	if len(it.value) == 0 {
		c.state = afterValue
	}
	return keyEnd + len(it.header)
}

// endGet counts the keys that are left as misses.
func (c *checker) endGet(counts *Result) {
	if c.state == beforeItem {
		for counts.Misses++; c.batch[c.at].more; c.at++ {
			counts.Misses++
		}
	}
	counts.Gets++
	c.at, c.state = c.at+1, beforeItem
}

// checkUnfinished returns nil if in may yet become a right line.
func (c *checker) checkUnfinished(in []byte) error {
	if len(in) < maxLine && bytes.IndexByte(in, '\n') < 0 {
		return nil
	}
	switch it := &c.batch[c.at]; {
	case it.set:
		return it.wrong(fmt.Sprintf("got %.80q, want %q", in, stored))
	case c.state == beforeItem:
		return it.wrong(fmt.Sprintf("got %.80q, want %q or a miss", in, hit+string(it.key[:])+it.header))
	default:
		return it.wrong(fmt.Sprintf("got %.80q after the value", in))
	}
}

func (it *item) wrong(how string) error {
	verb := "get"
	if it.set {
		verb = "set"
	}
	return fmt.Errorf("%w to %s %s: %s", ErrWrongReply, verb, it.key[:], how)
}

// prefix returns the length of text if in starts with it, and otherwise 0.
func prefix(in []byte, text string) int {
	if len(in) >= len(text) && string(in[:len(text)]) == text {
		return len(text)
	}
	return 0
}

func firstDifference(a, b []byte) (at int) {
	for a[at] == b[at] {
		at++
	}
	return at
}
