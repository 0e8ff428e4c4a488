package tracefile

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
)

// ColumnsUsage is the help of the flag --columns, which errors name.
const ColumnsUsage = "what a table's columns hold, as a `LIST` in their order (time,-,key,size) or by header or number (key=url,size=4); " +
	"the fields are " + fieldList

const (
	fieldList     = "key, size, key_size, client, op, ttl, count, status, and time, time_ms, time_us or time_ns"
	columnsAdvice = "name the fields with --columns, as in --columns time,key,size or --columns key=2,size=3"
)

// A Mapping says which of a table's columns holds what. It is a flag's value.
type Mapping struct {
	text  string
	picks []pick
	// complete is set by a list in order, which leaves the header no say.
	complete bool
}

// A pick finds one column by its header, or else by its place, which may be absent.
type pick struct {
	meaning
	header string
	place  int
}

// Set reads "time,-,key,size" or "key=url,size=4,op=-".
func (m *Mapping) Set(text string) error {
	parsed := Mapping{text: text, complete: !strings.Contains(text, "=")}
	for place, item := range strings.Split(text, ",") {
		field, where, assigned := strings.Cut(item, "=")
		field, where = strings.TrimSpace(field), strings.TrimSpace(where)
		if assigned == parsed.complete {
			return errors.New("give every field as field=column, or none of them")
		}
		if parsed.complete && plain(field) == "" {
			continue
		}
		p := pick{meaning: meaningOf(field), place: place}
		if i := slices.Index(flagNames[:], strings.ToLower(field)); i >= 0 {
			p.meaning = meaning{column: column(i)}
		}
		if p.column == noColumn {
			return fmt.Errorf("%q is no field; give %s, and - for a column to ignore", field, fieldList)
		}
		if parsed.has(p.column) {
			return fmt.Errorf("the %s is named twice", columnNames[p.column])
		}
		if assigned {
			if err := p.locate(where); err != nil {
				return err
			}
		}
		parsed.picks = append(parsed.picks, p)
	}
	if parsed.complete && !parsed.has(keyColumn) {
		return errors.New("one of the fields must be key")
	}
	*m = parsed
	return nil
}

func (p *pick) locate(where string) error {
	number, err := strconv.Atoi(where)
	switch {
	case where == "-" && p.column != keyColumn:
		p.place = absent
	case where == "" || where == "-" || err == nil && number < 1:
		return fmt.Errorf("%s=%s names no column; give its header, or its number from 1", flagNames[p.column], where)
	case err == nil:
		p.place = number - 1
	default:
		p.header = where
	}
	return nil
}

// in returns the pick's place under a header, and whether that has it.
func (p pick) in(header []string) (int, bool) {
	if p.header == "" {
		return p.place, true
	}
	place := slices.Index(header, p.header)
	if place < 0 {
		place = slices.IndexFunc(header, func(name string) bool { return plain(name) != "" && plain(name) == plain(p.header) })
	}
	return place, place >= 0
}

func (m Mapping) has(c column) bool {
	return slices.ContainsFunc(m.picks, func(p pick) bool { return p.column == c })
}

func (m Mapping) isEmpty() bool { return len(m.picks) == 0 }

func (m Mapping) String() string { return m.text }

// Type names the value in a flag's help.
func (Mapping) Type() string { return "string" }
