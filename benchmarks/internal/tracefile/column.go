package tracefile

import (
	"strings"
	"unicode"
)

// A column is something that a table can say of a request.
type column int

// Twitter's seven come first, in their order.
const (
	timeColumn column = iota
	keyColumn
	keySizeColumn
	valueSizeColumn
	clientColumn
	opColumn
	ttlColumn
	countColumn
	statusColumn
	columnCount

	noColumn     column = -1
	twitterWidth        = int(ttlColumn) + 1
)

var (
	columnNames = [columnCount]string{"timestamp", "key", "key size", "value size", "client", "operation", "TTL", "count", "HTTP status"}
	// flagNames are how --columns spells them.
	flagNames = [columnCount]string{"time", "key", "key_size", "size", "client", "op", "ttl", "count", "status"}
)

// A meaning is what the name of a column says.
type meaning struct {
	column column
	// loose is set for a name that gives way to another for the same column.
	loose bool
	// perSecond is the unit of a time, if the name has one.
	perSecond int64
}

// Windows counts tenths of a microsecond from 1601, as do Microsoft's block traces.
const windowsTicks, windowsEpoch = 1e7, -11_644_473_600

var units = map[int64]string{1: "seconds", 1e3: "milliseconds", 1e6: "microseconds", windowsTicks: "Windows file times", 1e9: "nanoseconds"}

// meanings has names in lower case, without spaces or punctuation.
var meanings = func() map[string]meaning {
	all := map[string]meaning{}
	add := func(c column, exact, loose string) {
		for name := range strings.FieldsSeq(exact) {
			all[name] = meaning{column: c}
		}
		for name := range strings.FieldsSeq(loose) {
			all[name] = meaning{column: c, loose: true}
		}
	}
	const times = "timestamp time ts optime clocktime requesttimestamp relativeunix"
	add(timeColumn, times+" second seconds sec", "datetime")
	add(keyColumn, "key keys anonymizedkey anonymisedkey anonkey cachekey objid objectid httprequesturi lbn",
		"object obj url uri path lba blockid keyid hashedkey hashedpathquery hashedhostpathquery")
	add(keySizeColumn, "keysize keylen keylength keybytes ksize", "")
	add(valueSizeColumn, "valuesize valuelen valuelength valuebytes valsize vallen vsize objsize objectsize httpresponsewritten",
		"size bytes sizebytes length responsesize contentlength")
	add(clientColumn, "client clientid cid tenant tenantid tntid proxy httprequestremoteaddr", "clientip remoteaddr")
	add(opColumn, "operation op command cmd httprequestmethod", "method optype opcode verb")
	add(ttlColumn, "ttl ttlseconds ttlsec ttls timetolive", "")
	add(countColumn, "opcount repeats", "")
	add(statusColumn, "httpresponsestatus httpstatus", "")
	for name := range strings.FieldsSeq(times) {
		for unit, perSecond := range map[string]int64{"s": 1, "sec": 1, "seconds": 1, "ms": 1e3, "millis": 1e3, "us": 1e6, "micros": 1e6, "ns": 1e9, "nanos": 1e9} {
			all[name+unit] = meaning{column: timeColumn, perSecond: perSecond}
		}
	}
	return all
}()

func meaningOf(name string) meaning {
	if m, ok := meanings[plain(name)]; ok {
		return m
	}
	return meaning{column: noColumn}
}

func plain(name string) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsLetter(r) || unicode.IsDigit(r) {
			return unicode.ToLower(r)
		}
		return -1
	}, name)
}
