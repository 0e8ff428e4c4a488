package tracefile

import (
	"slices"
	"strings"
)

// A Shape is what a trace was recognised as.
type Shape struct {
	// HasTimes, HasSizes and HasClients say which fields of a [Request] the trace gives.
	HasTimes, HasSizes, HasClients bool

	name    string
	packing []string // outermost first
	// used and ignored describe a table's columns.
	used, ignored []string
}

// String completes the sentence "The trace was read as". Text from the file is quoted in it.
func (s Shape) String() string {
	text := s.name
	for _, layer := range slices.Backward(s.packing) {
		text += ", in " + layer
	}
	if len(s.used) > 0 {
		text += ". Columns: " + strings.Join(s.used, ", ")
	}
	const most = 12
	if len(s.ignored) > most {
		return text + ". Ignored: " + strings.Join(s.ignored[:most], ", ") + " and more"
	}
	if len(s.ignored) > 0 {
		text += ". Ignored: " + strings.Join(s.ignored, ", ")
	}
	return text
}
