package tracefile

import (
	"math"
	"regexp"
	"strconv"
	"strings"
	"time"
)

// lastSecond is in the year 5138, and any recent time in milliseconds is beyond it.
const lastSecond = 1e11

// second reads a time, which is a number in the table's unit or a date.
func (t *table) second(text string) (int64, bool) {
	if second, ok := t.ticks(text, t.perSecond); ok {
		return second, second <= lastSecond
	}
	return date(text)
}

// ticks drops a fraction, unless it may be a group of thousands.
func (t *table) ticks(text string, perSecond int64) (second int64, ok bool) {
	n, ok := whole(text, math.MaxInt64)
	if i := strings.IndexAny(text, ".,"); !ok && i >= 0 {
		// Where semicolons divide fields, a comma is the decimal point.
		fraction, isPoint := text[i+1:], (text[i] == ',') == (t.separator == ";")
		if !isDigits(fraction) || len(fraction) == 3 && !isPoint {
			return 0, false
		}
		n, ok = whole(text[:i], math.MaxInt64)
	}
	return n / perSecond, ok
}

// dateLayouts are ISO 8601's, with any fraction. Other orders of day and month are ambiguous.
var dateLayouts = []string{"2006-01-02 15:04:05", "2006-01-02 15:04:05Z07:00", "2006-01-02 15:04:05Z0700", "2006-01-02 15:04:05Z07", "2006-01-02 15:04:05 Z0700"}

func date(text string) (second int64, ok bool) {
	if strings.HasPrefix(text, "[") { // a web server's log, in which the zone is the next field
		at, err := time.Parse("[02/Jan/2006:15:04:05", text)
		return at.Unix(), err == nil
	}
	const day = len("2006-01-02")
	if len(text) <= day || text[4] != '-' && text[4] != '/' || text[day] != 'T' && text[day] != ' ' {
		return 0, false
	}
	text = strings.ReplaceAll(text[:day], "/", "-") + " " + strings.TrimSuffix(text[day+1:], " UTC")
	for _, layout := range dateLayouts {
		if at, err := time.Parse(layout, text); err == nil {
			return at.Unix(), true
		}
	}
	return 0, false
}

// whole allows the ".0" that data frames add and the "2e+07" of R, and not the ".000"
// that may be a thousand.
func whole(text string, most int64) (int64, bool) {
	if strings.Contains(text, "e+") || strings.Contains(text, "E+") {
		f, err := strconv.ParseFloat(text, 64)
		return int64(f), err == nil && f >= 0 && f == math.Trunc(f) && f < float64(most)
	}
	text = strings.TrimSuffix(strings.TrimSuffix(text, ".00"), ".0")
	n, err := strconv.ParseInt(text, 10, 64)
	return n, err == nil && n >= 0 && n <= most
}

// withoutZeroFraction drops the ",0" that is ".0" where a comma is the decimal point.
func (t *table) withoutZeroFraction(text string) string {
	if t.separator == "," {
		return text
	}
	return strings.TrimSuffix(strings.TrimSuffix(text, ",00"), ",0")
}

func isDigits(text string) bool { return text != "" && strings.Trim(text, "0123456789") == "" }

const unrounded = "all of its digits, which a spreadsheet or awk has rounded off; export it again as text"

// rounded is how they write a long number. R's "1.5e+07" has lost nothing.
var rounded = regexp.MustCompile(`^-?\d(([.,]\d{1,5})?E|\.\d{5}e)\+\d\d$`)

// isRounded finds a key or a time that has become the same as its neighbours.
func isRounded(text string) bool {
	return len(text) > 4 && text[len(text)-3] == '+' && rounded.MatchString(text)
}
