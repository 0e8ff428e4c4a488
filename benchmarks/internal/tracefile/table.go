package tracefile

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
)

const (
	// absent is the place of a column that a table lacks.
	absent = -1
	// mostCount keeps one bad field from making a replay endless.
	mostCount = 1_000_000
	// mostSize is beyond any object, and so far from overflow that sizes can be added.
	mostSize = min(1<<50, math.MaxInt)
)

// A table is a trace that has columns.
type table struct {
	*splitter
	lines   *lines
	dialect dialect
	mapping Mapping
	header  []string
	places  [columnCount]int // of each column in a row
	// A row has from least to width fields.
	least, width int
	// perSecond is the unit of times that are numbers, and dated says that the first is not one.
	perSecond int64
	dated     bool
	// proven is set once a row has borne out the shape.
	proven bool
}

func newTable(separator string, columns Mapping) *table {
	t := &table{splitter: newSplitter(separator), mapping: columns}
	for c := range t.places {
		t.places[c] = absent
	}
	return t
}

func (t *table) has(c column) bool { return t.places[c] != absent }

func (t *table) field(fields []string, c column) string {
	if !t.has(c) || t.places[c] >= len(fields) {
		return ""
	}
	return fields[t.places[c]]
}

// next passes over comments, empty rows and the headers of files that were joined.
func (t *table) next() (row, error) {
	for {
		l, err := t.lines.next()
		if err != nil {
			return row{}, err
		}
		if l.isComment() {
			continue
		}
		fields, err := t.split(l.text)
		if err != nil {
			return row{}, l.fault(err)
		}
		if cmp.Or(fields...) == "" || slices.Equal(trimEmpty(fields), trimEmpty(t.header)) {
			continue
		}
		r, err := t.row(fields)
		switch {
		case err == nil:
			t.proven = true
			return r, nil
		case len(fields) >= t.least && isHeader(fields):
			if err := t.readLaterHeader(fields); err != nil {
				return row{}, l.fault(err)
			}
		// A full row that starts with # has a spreadsheet's error in it, such as #N/A.
		case len(fields) != t.width && l.text[0] == '#':
		case !t.proven && t.mapping.isEmpty():
			return row{}, l.fault(fmt.Errorf("%w. The first row, %s, was taken for %s; if it is not that, %s", err, show(l.text), t.dialect, columnsAdvice))
		default:
			return row{}, l.fault(err)
		}
	}
}

func (t *table) row(fields []string) (row, error) {
	fields, err := t.fit(fields)
	if err != nil {
		return row{}, err
	}
	var fault error
	field := func(c column) string { return t.field(fields, c) }
	check := func(c column, ok bool, mend string) {
		if !ok && fault == nil && t.has(c) {
			fault = fmt.Errorf("the %s is %s; give %s%s", columnNames[c], show(field(c)), mend, t.howToIgnore(c))
		}
	}
	number := func(c column, most int64, mend string) int64 {
		// Exports leave a cell empty for a request that has no size or TTL.
		if field(c) == "" && (!t.has(c) || t.dialect != twitter && c != countColumn) {
			return 0
		}
		// Web servers and Meta's CDN have these for a size that is not known.
		if c == valueSizeColumn && t.dialect != twitter && (field(c) == "-" || field(c) == "-1") {
			return 0
		}
		n, ok := whole(t.withoutZeroFraction(field(c)), most)
		check(c, ok, mend)
		return n
	}
	r, ok := row{Request{Key: field(keyColumn), Client: field(clientColumn)}, 1}, true
	if t.has(timeColumn) {
		if r.Second, ok = t.second(field(timeColumn)); !ok {
			check(timeColumn, false, t.timeAdvice())
		}
		check(timeColumn, !isRounded(field(timeColumn)), unrounded)
	}
	if status := number(statusColumn, 999, "a code such as 200"); status != 0 && status/100 != 2 {
		return row{}, fault
	}
	if t.has(opColumn) {
		if r.Op, ok = t.dialect.op(field(opColumn), r.Key); ok && r.Op == noOp {
			return row{}, fault
		}
	}
	check(keyColumn, r.Key != "", "every request a key")
	check(keyColumn, !isRounded(r.Key), unrounded)
	const bytes = "a whole number of bytes in plain digits"
	r.KeySize = cmp.Or(int(number(keySizeColumn, math.MaxInt32, bytes+", below 2 GiB")), len(r.Key))
	r.ValueSize = int(number(valueSizeColumn, mostSize, bytes+", up to 1024 TiB"))
	check(clientColumn, r.Client != "", "the client's name or number")
	if !ok {
		check(opColumn, false, t.opAdvice())
	}
	r.TTL = number(ttlColumn, math.MaxUint32, "a whole number of seconds in plain digits, below 2^32, or 0 for none")
	if t.has(countColumn) {
		r.count = number(countColumn, mostCount, "a whole number of requests, up to a million")
	}
	return r, fault
}

// howToIgnore ends the advice on a bad field, since few people can change a trace.
func (t *table) howToIgnore(c column) string {
	switch {
	case c == keyColumn:
		return ""
	case t.mapping.complete:
		return ", or ignore the column with - in its place in --columns"
	}
	return ", or ignore the column with --columns " + flagNames[c] + "=-"
}

func (t *table) opAdvice() string {
	if t.dialect == twitter {
		return "one of " + strings.Join(opNames, ", ")
	}
	return "one of " + strings.Join(opNames, ", ") + ", read, write or an HTTP method"
}

func (t *table) timeAdvice() string {
	if t.perSecond == 1 {
		return "seconds (not milliseconds, which --columns calls time_ms) in plain digits, or a date such as 2020-01-31 12:00:00"
	}
	return units[t.perSecond] + " in plain digits"
}

// fit checks the number of a row's fields.
func (t *table) fit(fields []string) ([]string, error) {
	if len(fields) > t.width {
		fields = fields[:max(len(trimEmpty(fields)), t.width)]
	}
	if len(fields) > t.width {
		fields = t.rejoinKey(fields)
	}
	if len(fields) >= t.least && len(fields) <= t.width {
		return fields, nil
	}
	want, mend := strconv.Itoa(t.least), "give as many as the other rows have"
	switch {
	case t.header != nil:
		mend = "give one for each name in the header"
	case t.dialect == twitter:
		mend = "give " + strings.Join(columnNames[:twitterWidth], ", ")
	case t.dialect == objectStore:
		want, mend = "3 to 6", "give milliseconds, operation, key, size and any range"
	}
	return nil, fmt.Errorf("%s has %d fields, not %s; %s, and quote any that has %q in it",
		show(strings.Join(fields, t.separator)), len(fields), want, mend, t.separator)
}

// rejoinKey mends a key with unquoted separators in it, if the key size bears that out.
func (t *table) rejoinKey(fields []string) []string {
	from := t.places[keyColumn]
	to := from + 1 + len(fields) - t.width
	key := strings.Join(fields[from:to], t.separator)
	joined := slices.Concat(fields[:from], []string{key}, fields[to:])
	if t.field(joined, keySizeColumn) != strconv.Itoa(len(key)) {
		return fields
	}
	return joined
}

func (t *table) describe(s *Shape) {
	s.name = string(t.dialect)
	s.HasTimes, s.HasSizes, s.HasClients = t.has(timeColumn), t.has(valueSizeColumn), t.has(clientColumn)
	for c := range columnCount {
		if !t.has(c) {
			continue
		}
		where := strconv.Itoa(t.places[c] + 1)
		if t.header != nil && t.header[t.places[c]] != "" {
			where = show(t.header[t.places[c]])
		}
		if c == timeColumn && !t.dated {
			where += " (" + units[t.perSecond] + ")"
		}
		s.used = append(s.used, flagNames[c]+"="+where)
	}
	for place, name := range t.header {
		if name != "" && !slices.Contains(t.places[:], place) {
			s.ignored = append(s.ignored, show(name))
		}
	}
}
