package tracefile

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"unicode"
)

// The columns, in Twitter's order.
const (
	timeColumn = iota
	keyColumn
	keySizeColumn
	valueSizeColumn
	clientColumn
	opColumn
	ttlColumn
	columnCount

	noColumn = -1
)

var (
	columnNames = [columnCount]string{"timestamp", "key", "key size", "value size", "client", "operation", "TTL"}
	columnList  = strings.Join(columnNames[:], ", ")

	// spellings are in lower case, without spaces or punctuation.
	spellings = [columnCount][]string{
		{"timestamp", "time", "ts", "second", "seconds", "sec"},
		{"key", "keys", "anonymizedkey", "anonymisedkey", "anonkey"},
		{"keysize", "keylen", "keylength", "keybytes", "ksize"},
		{"valuesize", "valuelen", "valuelength", "valuebytes", "valsize", "vsize", "size"},
		{"client", "clientid", "cid", "tenant", "tenantid", "proxy"},
		{"operation", "op", "command", "cmd"},
		{"ttl", "ttlseconds", "timetolive"},
	}
)

func columnNamed(name string) int {
	name = strings.Map(func(r rune) rune {
		if unicode.IsLetter(r) || unicode.IsDigit(r) {
			return unicode.ToLower(r)
		}
		return -1
	}, name)
	return slices.IndexFunc(spellings[:], func(s []string) bool { return slices.Contains(s, name) })
}

// isHeader asks for three names, since a row's key and client may be any words.
func isHeader(fields []string) bool {
	names := 0
	for _, field := range fields {
		if columnNamed(field) != noColumn {
			names++
		}
	}
	return names >= 3
}

// isRow reports whether fields are meant for a row, though perhaps a malformed one.
func isRow(fields []string) bool {
	numbers, hasOp := 0, false
	for _, field := range fields {
		if _, ok := whole(field, math.MaxInt64); ok {
			numbers++
		} else if _, ok := opNamed(field); ok {
			hasOp = true
		}
	}
	return len(fields) >= columnCount-1 && numbers > 0 && hasOp || len(fields) == columnCount && numbers >= 4
}

// readHeader takes the order of the columns. Those that it does not know are ignored.
func (t *table) readHeader(fields []string) error {
	t.width, t.headed = 0, true
	for column := range t.places {
		t.places[column] = noColumn
	}
	for place, name := range fields {
		if name != "" {
			t.width = place + 1
		}
		if column := columnNamed(name); column != noColumn {
			if other := t.places[column]; other != noColumn {
				return fmt.Errorf("both %s and %s name the %s; rename one", show(fields[other]), show(name), columnNames[column])
			}
			t.places[column] = place
		}
	}
	if column := slices.Index(t.places[:], noColumn); column >= 0 {
		return fmt.Errorf("the header %s has no column %q; name the columns %s, in any order",
			show(strings.Join(fields, t.separator)), columnNames[column], columnList)
	}
	return nil
}
