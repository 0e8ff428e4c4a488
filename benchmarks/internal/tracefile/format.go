package tracefile

import (
	"fmt"
	"slices"
)

// A Format is what a trace holds, once it is unpacked. It is a flag's value.
type Format string

// The formats.
const (
	Auto    Format = "auto" // whichever its start shows
	Columns Format = "csv"
	Keys    Format = "keys"
	// Int32 is cache2k's: each key is four bytes, big-endian.
	Int32 Format = "int32"
	// OracleGeneral is libCacheSim's binary records.
	OracleGeneral Format = "oracle-general"
)

// FormatNames lists the formats, for a flag's help.
const FormatNames = "auto, csv, keys, int32 or oracle-general"

// Set reads the name of a format.
func (f *Format) Set(name string) error {
	if !slices.Contains([]Format{Auto, Columns, Keys, Int32, OracleGeneral}, Format(name)) {
		return fmt.Errorf("give %s", FormatNames)
	}
	*f = Format(name)
	return nil
}

func (f Format) String() string { return string(f) }

// Type names the value in a flag's help.
func (Format) Type() string { return "string" }
