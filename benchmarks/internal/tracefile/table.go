package tracefile

import (
	"bufio"
	"cmp"
	"encoding/csv"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
)

var separators = []string{",", ";", "\t", "|", " "}

// lastSecond is in the year 5138, and any recent time in milliseconds is beyond it.
const lastSecond = 1e11

// A table is the layout of a trace that has columns.
type table struct {
	separator string
	places    [columnCount]int // of each column in a row
	width     int
	headed    bool

	fields []string
	quoted *bufio.Reader // reused, or package csv would make one for every line
}

func newTable(separator string) *table {
	t := &table{separator: separator, width: columnCount, quoted: bufio.NewReader(nil)}
	for column := range t.places {
		t.places[column] = column
	}
	return t
}

// split returns a line's fields, which last until the next call. A field cannot span
// lines, so that a stray quote is found on its own line and swallows no other.
func (t *table) split(text string) ([]string, error) {
	switch {
	case strings.Contains(text, `"`):
		t.quoted.Reset(strings.NewReader(strings.TrimRight(text, " ")))
		r := csv.NewReader(t.quoted)
		r.Comma, r.TrimLeadingSpace = rune(t.separator[0]), t.separator != "\t"
		var err error
		if t.fields, err = r.Read(); err == nil {
			break
		}
		if strings.HasPrefix(text, `"`) || strings.Contains(text, t.separator+`"`) {
			return nil, fmt.Errorf("%s has a stray quote; close it, and double any quote within a field", show(text))
		}
		fallthrough // the quotes are part of a key
	case t.separator != " ":
		t.fields = slices.AppendSeq(t.fields[:0], strings.SplitSeq(text, t.separator))
	default:
		t.fields = strings.Fields(text)
	}
	for i, field := range t.fields {
		t.fields[i] = strings.TrimSpace(field)
	}
	return t.fields, nil
}

// parse reads a line. Comments, empty rows and a repeated header are no rows.
func (t *table) parse(text string) (_ Request, isRow bool, _ error) {
	fields, err := t.split(text)
	if err != nil || cmp.Or(fields...) == "" {
		return Request{}, false, err
	}
	request, err := t.row(fields)
	switch {
	case err == nil:
	case len(fields) >= columnCount && isHeader(fields):
		return Request{}, false, t.readHeader(fields)
	// A full row that starts with # has a spreadsheet's error in it, such as #N/A.
	case len(fields) < t.width && (text[0] == '#' || strings.HasPrefix(text, "sep=")):
		return Request{}, false, nil
	}
	return request, true, err
}

func (t *table) row(fields []string) (Request, error) {
	for len(fields) > t.width && fields[len(fields)-1] == "" {
		fields = fields[:len(fields)-1]
	}
	if len(fields) > t.width {
		fields = t.rejoinKey(fields)
	}
	if len(fields) != t.width {
		mend := "give " + columnList
		if t.headed {
			mend = "give one for each name in the header"
		}
		return Request{}, fmt.Errorf("%s has %d fields, not %d; %s, and quote any that has %q in it",
			show(strings.Join(fields, t.separator)), len(fields), t.width, mend, t.separator)
	}
	field := func(column int) string { return fields[t.places[column]] }
	var fault error
	check := func(column int, ok bool, mend string) {
		if !ok && fault == nil {
			fault = fmt.Errorf("the %s is %s; give %s", columnNames[column], show(field(column)), mend)
		}
	}
	number := func(column int, most int64, mend string) int64 {
		n, ok := whole(field(column), most)
		check(column, ok, mend)
		return n
	}
	second, ok := t.second(field(timeColumn))
	check(timeColumn, ok, "seconds (not milliseconds or a date) in plain digits, such as 1500")
	check(keyColumn, field(keyColumn) != "", "every request a key")
	const bytes = "a whole number of bytes in plain digits, below 2 GiB"
	request := Request{
		Second:    second,
		Key:       field(keyColumn),
		KeySize:   int(number(keySizeColumn, math.MaxInt32, bytes)),
		ValueSize: int(number(valueSizeColumn, math.MaxInt32, bytes)),
		Client:    field(clientColumn),
	}
	check(clientColumn, request.Client != "", "the client's name or number")
	if request.Op, ok = opNamed(field(opColumn)); !ok {
		check(opColumn, false, "one of "+strings.Join(opNames, ", "))
	}
	request.TTL = number(ttlColumn, math.MaxUint32, "a whole number of seconds in plain digits, below 2^32, or 0 for none")
	return request, fault
}

// rejoinKey mends a key with unquoted separators in it, if the key size bears that out.
func (t *table) rejoinKey(fields []string) []string {
	from := t.places[keyColumn]
	to := from + 1 + len(fields) - t.width
	key := strings.Join(fields[from:to], t.separator)
	joined := slices.Concat(fields[:from], []string{key}, fields[to:])
	if joined[t.places[keySizeColumn]] != strconv.Itoa(len(key)) {
		return fields
	}
	return joined
}

// second drops a fraction, unless it may be a group of thousands.
func (t *table) second(text string) (int64, bool) {
	text, fraction, found := strings.Cut(text, ".")
	if found && (!isDigits(fraction) || len(fraction) == 3 && t.separator == ";") {
		return 0, false
	}
	return whole(text, lastSecond)
}

// whole allows the ".0" that data frames add, and not the ".000" that may be a thousand.
func whole(text string, most int64) (int64, bool) {
	text = strings.TrimSuffix(strings.TrimSuffix(text, ".00"), ".0")
	n, err := strconv.ParseInt(text, 10, 64)
	return n, err == nil && n >= 0 && n <= most
}

func isDigits(text string) bool { return text != "" && strings.Trim(text, "0123456789") == "" }

func opNamed(name string) (Op, bool) {
	i := slices.Index(opNames, strings.ToLower(name))
	return Op(i), i >= 0
}
