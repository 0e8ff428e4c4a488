package admin

import (
	"strconv"
	"strings"
	"unicode/utf8"
)

// label returns a name or a message as it is, if it is UTF-8. Prometheus panics
// on anything else, and JSON would make two such names one.
func label(s string) string {
	if utf8.ValidString(s) {
		return s
	}
	return escape(s)
}

// escape spells any bytes as visible text, and no two alike: backslashes,
// invalid bytes, and characters that hide or reorder text become Go's escapes.
func escape(s string) string {
	quoted := strconv.Quote(s)
	return strings.ReplaceAll(quoted[1:len(quoted)-1], `\"`, `"`)
}
