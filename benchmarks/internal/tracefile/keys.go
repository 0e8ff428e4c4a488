package tracefile

import (
	"fmt"
	"slices"
	"strings"
)

// otherBreaks divide the fields of a table that was pasted from a page or typed in Chinese
// or Japanese, or of one with the rarer control characters.
const otherBreaks = "\u00a0\u2002\u2003\u2009\u202f\u3000\uff0c\uff1b\x02\v\f\x1c\x1d\x1e"

// A keyList has one key a line.
type keyList struct {
	lines *lines
	// breaks are the characters that show a line to have several fields.
	breaks string
	header string
}

// newKeyList takes a line for one key, whatever is in it, only if the user has said so.
func newKeyList(text *lines, wholeLines bool) *keyList {
	k := &keyList{lines: text}
	if !wholeLines {
		k.breaks = strings.Join(separators, "") + otherBreaks
	}
	// Only titles, which have several words, may stand above a header.
	first := slices.IndexFunc(text.ahead, func(l line) bool {
		key, ok := k.keyOf(l)
		return ok && key != ""
	})
	if first < 0 {
		return k
	}
	if name, _ := k.keyOf(text.ahead[first]); meaningOf(name).column == keyColumn {
		// A spreadsheet does not quote a space, and the header says that there is one column.
		text.ahead, k.header, k.breaks = text.ahead[first+1:], name, strings.ReplaceAll(k.breaks, " ", "")
	}
	return k
}

// check refuses a table at once, so that it is never announced as a list of keys.
func (k *keyList) check() error {
	for _, l := range k.lines.ahead {
		if _, ok := k.keyOf(l); !ok {
			return severalFields(l)
		}
	}
	return nil
}

func severalFields(l line) error {
	return l.fault(fmt.Errorf("%s has several fields, in no shape that is known; %s, or give --format keys if each line is one key",
		show(l.text), columnsAdvice))
}

func (k *keyList) next() (row, error) {
	for {
		l, err := k.lines.next()
		if err != nil {
			return row{}, err
		}
		key, ok := k.keyOf(l)
		if !ok {
			return row{}, severalFields(l)
		}
		if k.breaks != "" && isRounded(key) {
			return row{}, l.fault(fmt.Errorf("the key is %s; give %s, or --format keys if it is as it should be", show(key), unrounded))
		}
		if key != "" && key != k.header {
			return row{Request{Key: key, KeySize: len(key)}, 1}, nil
		}
	}
}

// keyOf returns the key on a line, if any, or false if the line has several fields.
func (k *keyList) keyOf(l line) (string, bool) {
	if l.isComment() {
		return "", true
	}
	text := strings.TrimSpace(l.text)
	if k.breaks != "" {
		text = strings.TrimRight(text, ",; \t") // a spreadsheet's empty cells
	}
	if len(text) >= 2 && text[0] == '"' && text[len(text)-1] == '"' {
		if inner := text[1 : len(text)-1]; !strings.Contains(strings.ReplaceAll(inner, `""`, ""), `"`) {
			// A spreadsheet that took a whole row for one cell quotes it too.
			return strings.ReplaceAll(inner, `""`, `"`), k.header != "" || !strings.ContainsAny(inner, k.breaks)
		}
	}
	return text, !strings.ContainsAny(text, k.breaks)
}
