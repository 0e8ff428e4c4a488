package tracefile

import (
	"errors"
	"fmt"
	"slices"
	"strings"
)

// recognise returns the table that the first lines show, or nil if they show none. It
// looks at them all: a title or a bad row must not turn a table into a list of keys.
func recognise(text *lines, format Format, columns Mapping) (*table, error) {
	var t *table
	var err error
	if columns.isEmpty() {
		t, err = knownTable(text)
	} else {
		t, err = mappedTable(text, columns)
	}
	if err != nil {
		return nil, err
	}
	if t == nil && format == Columns {
		t = newTwitterTable(",")
	}
	if t != nil {
		t.lines = text
		t.settleUnit()
	}
	return t, nil
}

func knownTable(text *lines) (*table, error) {
	t, firstRow := headerlessTable(text.ahead)
	if at, separator := findHeader(text.ahead, firstRow); at >= 0 {
		return headedTable(text, at, separator, Mapping{})
	}
	return t, nil
}

// headerlessTable returns the table of the first line that is a known row, and its index.
func headerlessTable(ahead []line) (*table, int) {
	for i, l := range ahead {
		for _, separator := range separators {
			switch fields := fieldsOf(l, separator); {
			case l.isComment() || isHeader(fields):
			case isObjectStoreRow(fields):
				return newObjectStoreTable(separator), i
			case isTwitterRow(fields):
				return newTwitterTable(separator), i
			}
		}
	}
	return nil, len(ahead)
}

// findHeader returns the index of the line, before end, with the most names of columns,
// or -1. A header may be written as a comment, and a title may have the word "key" in it.
func findHeader(ahead []line, end int) (at int, separator string) {
	at, most := -1, 0
	for i, l := range ahead[:end] {
		if at >= 0 && !l.isComment() {
			fields := fieldsOf(l, separator)
			if len(fields) == len(fieldsOf(ahead[at], separator)) && slices.ContainsFunc(fields, isData) {
				break // its rows have begun
			}
		}
		for _, s := range separators {
			fields := fieldsOf(l, s)
			count, _ := knownNames(fields)
			if count <= most || !isHeader(fields) {
				continue
			}
			asWide := func(other line) bool { return !other.isComment() && len(fieldsOf(other, s)) == len(fields) }
			isRow := func(other line) bool {
				return asWide(other) && (count == 1 || slices.ContainsFunc(fieldsOf(other, s), isData))
			}
			// With no doubt that it is a header, rows of another width are the rows' fault.
			sure := count >= 2 && s != " " && !l.isComment()
			if (sure || slices.ContainsFunc(ahead[i+1:], asWide)) && !slices.ContainsFunc(ahead[:i], isRow) {
				at, separator, most = i, s, count
			}
		}
	}
	return at, separator
}

// headedTable takes a line for the header, and drops the titles above it.
func headedTable(text *lines, at int, separator string, columns Mapping) (*table, error) {
	t, header := newTable(separator, columns), text.ahead[at]
	text.ahead = text.ahead[at+1:]
	return t, header.fault(t.readHeader(allFieldsOf(header, separator)))
}

func mappedTable(text *lines, columns Mapping) (*table, error) {
	separator, width, first := commonWidth(text.ahead)
	if first < 0 {
		return nil, errors.New("it has only comments; give a trace with one request a line")
	}
	row := text.ahead[first]
	if i := slices.IndexFunc(columns.picks, func(p pick) bool { return p.header != "" }); i >= 0 {
		for at, l := range text.ahead {
			fields := fieldsOf(l, separator)
			if _, ok := columns.picks[i].in(fields); ok && (!l.isComment() || len(fields) == width) {
				return headedTable(text, at, separator, columns)
			}
		}
		return nil, row.fault(fmt.Errorf("--columns names %q, which %s lacks; give a name in the header, or a number from 1", columns.picks[i].header, show(row.text)))
	}
	if at, separator := findHeader(text.ahead, first+1); at >= 0 {
		return headedTable(text, at, separator, columns)
	}
	if t, _ := headerlessTable(text.ahead); t != nil && !columns.has(keyColumn) {
		return t, row.fault(t.amend(columns))
	}
	// A header of unknown names is the one line with no number in it.
	hasData := func(l line) bool { return l.isComment() || slices.ContainsFunc(fieldsOf(l, separator), isData) }
	if rest := text.ahead[first+1:]; width > 1 && !hasData(row) && len(rest) > 0 && hasData(rest[0]) {
		return headedTable(text, first, separator, columns)
	}
	t := newTable(separator, columns)
	t.dialect, t.width, t.least = mapped, width, width
	if err := t.applyMapping(); err != nil {
		return nil, row.fault(fmt.Errorf("%w in %s", err, show(row.text)))
	}
	if !t.has(keyColumn) {
		return nil, row.fault(fmt.Errorf("--columns does not say which field of %s is the key; add key=NUMBER", show(row.text)))
	}
	if separator == " " { // the lines of a log may end in any number of words
		t.width, t.least = maxLine, slices.Max(t.places[:])+1
	}
	return t, nil
}

// commonWidth returns the separator that cuts most lines into the same number of fields,
// that number, and the index of the first such line.
func commonWidth(ahead []line) (separator string, width, first int) {
	separator, width, first = ",", 1, slices.IndexFunc(ahead, func(l line) bool { return !l.isComment() })
	most := 0
	for _, s := range separators {
		if s == " " && 2*most > len(ahead) { // dates and names have spaces in them
			break
		}
		counts, firsts := map[int]int{}, map[int]int{}
		for i, l := range ahead {
			fields, err := newSplitter(s).split(l.text)
			n := len(fields)
			if err != nil || len(trimEmpty(fields)) < 2 || l.isComment() {
				continue
			}
			if counts[n]++; counts[n] == 1 {
				firsts[n] = i
			}
			if counts[n] > most || counts[n] == most && n > width && s != " " {
				separator, width, first, most = s, n, firsts[n], counts[n]
			}
		}
	}
	return separator, width, first
}

// fieldsOf returns a line's fields up to the last that is not empty.
func fieldsOf(l line, separator string) []string { return trimEmpty(allFieldsOf(l, separator)) }

// allFieldsOf returns none for a line that is malformed.
func allFieldsOf(l line, separator string) []string {
	text := l.text
	if l.isComment() {
		text = strings.TrimLeft(text, "# \t")
	}
	fields, _ := newSplitter(separator).split(text) // the table reports it, if the line is a row
	return fields
}

// settleUnit gives times with no stated unit the one that makes the first a date in this
// century, or else seconds.
func (t *table) settleUnit() {
	if t.perSecond != 0 {
		return
	}
	t.perSecond = 1
	for _, l := range t.lines.ahead {
		if fields := fieldsOf(l, t.separator); !l.isComment() && len(fields) > 0 {
			const year2001, year2100 = 1e9, 4.1e9
			for perSecond := range units {
				second, ok := t.ticks(t.field(fields, timeColumn), perSecond)
				if perSecond == windowsTicks {
					second += windowsEpoch
				}
				if ok && second >= year2001 && second < year2100 {
					t.perSecond = perSecond
				}
			}
			_, t.dated = date(t.field(fields, timeColumn))
			return
		}
	}
}
