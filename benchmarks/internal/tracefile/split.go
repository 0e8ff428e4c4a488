package tracefile

import (
	"bufio"
	"encoding/csv"
	"fmt"
	"slices"
	"strings"
)

// separators include Hive's ^A and ASCII's unit separator. The space must be last.
var separators = []string{",", ";", "\t", "|", "\x01", "\x1f", " "}

// A splitter cuts lines into fields.
type splitter struct {
	separator string
	fields    []string
	quoted    *bufio.Reader // reused, or package csv would make one for every line
}

func newSplitter(separator string) *splitter { return &splitter{separator: separator} }

// split returns a line's fields, which last until the next call. A field cannot span
// lines, so that a stray quote is found on its own line and swallows no other.
func (s *splitter) split(text string) ([]string, error) {
	switch {
	case strings.Contains(text, `"`):
		if s.quoted == nil {
			s.quoted = bufio.NewReader(nil)
		}
		s.quoted.Reset(strings.NewReader(strings.TrimRight(text, " ")))
		r := csv.NewReader(s.quoted)
		r.Comma, r.TrimLeadingSpace = rune(s.separator[0]), s.separator != "\t"
		var err error
		if s.fields, err = r.Read(); err == nil {
			break
		}
		if strings.HasPrefix(text, `"`) || strings.Contains(text, s.separator+`"`) {
			return nil, fmt.Errorf("%s has a stray quote; close it, and double any quote within a field", show(text))
		}
		fallthrough // the quotes are part of a key
	default:
		if s.separator == " " {
			s.fields = slices.AppendSeq(s.fields[:0], strings.FieldsSeq(text))
		} else {
			s.fields = slices.AppendSeq(s.fields[:0], strings.SplitSeq(text, s.separator))
		}
	}
	for i, field := range s.fields {
		s.fields[i] = strings.TrimSpace(field)
	}
	return s.fields, nil
}
