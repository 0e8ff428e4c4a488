package tracefile

import (
	"math"
	"slices"
	"strconv"
	"strings"
)

// A dialect is a kind of table, by its name in a [Shape].
type dialect string

const (
	twitter     dialect = "Twitter's cache trace"
	objectStore dialect = "IBM's object store trace"
	kvcache     dialect = "CacheLib's kvcache trace"
	block       dialect = "a block trace, as in libCacheSim"
	registry    dialect = "IBM's Docker registry trace"
	headed      dialect = "a table with a header"
	mapped      dialect = "a table with no header"
)

func dialectOf(header []string) dialect {
	for _, name := range header {
		switch plain(name) {
		case "opcount":
			if slices.ContainsFunc(header, func(name string) bool { return plain(name) == "key" }) { // Meta's block traces have counts too
				return kvcache
			}
		case "lbn":
			return block
		case "httprequesturi":
			return registry
		}
	}
	return headed
}

// newTwitterTable has the columns of https://github.com/twitter/cache-trace.
func newTwitterTable(separator string) *table {
	t := newTable(separator, Mapping{})
	t.dialect, t.width, t.least, t.perSecond = twitter, twitterWidth, twitterWidth, 1
	for place := range twitterWidth {
		t.places[place] = place
	}
	return t
}

// isTwitterRow reports whether fields are meant for such a row, though perhaps a malformed one.
func isTwitterRow(fields []string) bool {
	numbers, hasOp := 0, false
	for _, field := range fields {
		if _, ok := whole(field, math.MaxInt64); ok {
			numbers++
		} else if _, ok := opNamed(field); ok {
			hasOp = true
		}
	}
	return len(fields) >= twitterWidth-1 && numbers > 0 && hasOp || len(fields) == twitterWidth && numbers >= 4
}

// newObjectStoreTable has milliseconds, an operation and a key, and then perhaps the
// object's size and the two ends of a range. A cache fetches the whole object.
func newObjectStoreTable(separator string) *table {
	t := newTable(separator, Mapping{})
	t.dialect, t.width, t.least, t.perSecond = objectStore, 6, 3, 1e3
	t.places[timeColumn], t.places[opColumn], t.places[keyColumn], t.places[valueSizeColumn] = 0, 1, 2, 3
	return t
}

func isObjectStoreRow(fields []string) bool {
	return len(fields) >= 3 && strings.HasPrefix(strings.ToUpper(fields[1]), "REST.")
}

// noOp is an operation that neither fetches, stores nor removes an object.
const noOp Op = math.MaxUint8

// otherOps are the names of CacheLib, HTTP and block traces.
var otherOps = map[string]Op{
	"get_lease": Get, "read": Get, "r": Get,
	"set_lease": Set, "put": Set, "write": Set, "w": Set,
	"del": Delete, "remove": Delete,
	"head": noOp, "copy": noOp, "post": noOp, "patch": noOp, "options": noOp,
}

func opNamed(name string) (Op, bool) {
	name = strings.ToLower(name)
	if i := slices.Index(opNames, name); i >= 0 {
		return Op(i), true
	}
	if rest, ok := strings.CutPrefix(name, "rest."); ok {
		verb, target, ok := strings.Cut(rest, ".")
		op, known := opNamed(verb)
		if target != "object" {
			op = noOp
		}
		return op, ok && known
	}
	op, ok := otherOps[name]
	return op, ok
}

// op reads a row's operation.
func (d dialect) op(name, key string) (Op, bool) {
	op, ok := opNamed(name)
	switch {
	case d == twitter: // any other name shows that the seven columns are another trace's
		return op, ok && op != noOp && strings.EqualFold(name, op.String())
	case d == block && !ok:
		return scsiOp(name)
	case d == registry && strings.Contains(key, "/blobs/uploads"): // names the upload, and not the layer
		return noOp, ok
	}
	return op, ok
}

// scsiOp reads a SCSI command's code, in hexadecimal. READ and WRITE come in four lengths.
func scsiOp(name string) (Op, bool) {
	code, err := strconv.ParseUint(strings.TrimPrefix(strings.TrimSuffix(name, ".0"), "0x"), 16, 8)
	switch code {
	case 0x08, 0x28, 0x88, 0xa8:
		return Get, true
	case 0x0a, 0x2a, 0x8a, 0xaa:
		return Set, true
	}
	return noOp, err == nil
}
