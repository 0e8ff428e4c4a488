package tracefile

import (
	"fmt"
	"slices"
	"strings"
)

// knownNames counts the fields that name a column.
func knownNames(fields []string) (count int, hasKey bool) {
	for _, field := range fields {
		if c := meaningOf(field).column; c != noColumn {
			count, hasKey = count+1, hasKey || c == keyColumn
		}
	}
	return count, hasKey
}

// isHeader asks for three names, since a row's key and client may be any words. The
// key's name is enough if no field looks like data.
func isHeader(fields []string) bool {
	count, hasKey := knownNames(fields)
	return count >= 3 || hasKey && len(fields) > 1 && !slices.ContainsFunc(fields, isData)
}

func isData(field string) bool {
	_, isOp := opNamed(field)
	_, isDate := date(field)
	return isOp || isDate || field != "" && strings.Trim(field, "0123456789.") == ""
}

// readHeader takes the order of the columns. Those that it does not know are ignored.
func (t *table) readHeader(fields []string) error {
	// Columns at the end that have no name may be a data frame's index, or a spreadsheet's padding.
	t.header = slices.Clone(fields)
	t.width, t.least, t.dialect = len(fields), len(trimEmpty(fields)), dialectOf(fields)
	if err := t.applyMapping(); err != nil {
		return err
	}
	for c := range columnCount {
		if t.mapping.complete || t.mapping.has(c) {
			continue
		}
		if err := t.findColumn(c); err != nil {
			return err
		}
	}
	if !t.has(keyColumn) {
		return fmt.Errorf("the header %s names no key; say which column it is with --columns key=NAME", show(strings.Join(t.header, t.separator)))
	}
	return nil
}

// readLaterHeader lets files that were joined have their columns in different orders.
func (t *table) readLaterHeader(fields []string) error {
	before := t.places
	if err := t.readHeader(fields); err != nil {
		return err
	}
	for c := range columnCount {
		if t.has(c) != (before[c] != absent) {
			return fmt.Errorf("the header %s and the rows above it differ in having a %s; replay the two parts apart",
				show(strings.Join(t.header, t.separator)), columnNames[c])
		}
	}
	return nil
}

func (t *table) findColumn(c column) error {
	for _, loose := range []bool{false, true} {
		for place, name := range t.header {
			m := meaningOf(name)
			if m.column != c || m.loose != loose || slices.Contains(t.places[:], place) {
				continue
			}
			if t.has(c) {
				return fmt.Errorf("both %s and %s name the %s; choose one with --columns %s=NAME",
					show(t.header[t.places[c]]), show(name), columnNames[c], flagNames[c])
			}
			t.place(m, place)
		}
		if t.has(c) {
			break
		}
	}
	return nil
}

// applyMapping leaves the table with just the columns that the user named.
func (t *table) applyMapping() error {
	for c := range t.places {
		t.places[c] = absent
	}
	for _, p := range t.mapping.picks {
		place, ok := p.in(t.header)
		if !ok {
			return fmt.Errorf("--columns names %q, which the header lacks", p.header)
		}
		if place >= t.width {
			return fmt.Errorf("--columns has the %s in column %d, of %d", columnNames[p.column], place+1, t.width)
		}
		t.place(p.meaning, place)
		if p.column == timeColumn && p.perSecond == 0 && place != absent && t.header != nil {
			t.place(meaning{column: timeColumn, perSecond: meaningOf(t.header[place]).perSecond}, place)
		}
	}
	return nil
}

// amend moves or drops some columns of a shape that has no header, and keeps the others.
func (t *table) amend(columns Mapping) error {
	known := t.places
	t.mapping = columns
	if err := t.applyMapping(); err != nil {
		return err
	}
	for c := range columnCount {
		if !columns.has(c) && !slices.Contains(t.places[:], known[c]) {
			t.places[c] = known[c]
		}
	}
	if !t.has(keyColumn) {
		return fmt.Errorf("--columns gives the key's column in %s to another field; add key=NUMBER", t.dialect)
	}
	return nil
}

func (t *table) place(m meaning, place int) {
	if t.places[m.column] = place; m.perSecond != 0 {
		t.perSecond = m.perSecond
	}
}

func trimEmpty(fields []string) []string {
	for len(fields) > 0 && fields[len(fields)-1] == "" {
		fields = fields[:len(fields)-1]
	}
	return fields
}
