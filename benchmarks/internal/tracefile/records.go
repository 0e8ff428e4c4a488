package tracefile

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"slices"
	"strconv"
)

// records are the rows of a binary trace.
type records struct {
	in     io.Reader
	buffer []byte // one record long
	parse  func(record []byte) Request
	count  int64
}

func int32Records(in io.Reader) *records {
	return &records{in: in, buffer: make([]byte, 4), parse: func(record []byte) Request {
		return Request{Key: strconv.Itoa(int(int32(binary.BigEndian.Uint32(record))))}
	}}
}

// oracleRecords are little-endian: 32 bits of seconds, 64 of key, 32 of size, and 64
// that say when the key is next read.
func oracleRecords(in io.Reader) *records {
	return &records{in: in, buffer: make([]byte, 24), parse: func(record []byte) Request {
		return Request{
			Second:    int64(binary.LittleEndian.Uint32(record)),
			Key:       strconv.FormatUint(binary.LittleEndian.Uint64(record[4:]), 10),
			ValueSize: int(binary.LittleEndian.Uint32(record[12:])),
		}
	}}
}

func (r *records) next() (row, error) {
	r.count++
	n, err := io.ReadFull(r.in, r.buffer)
	switch {
	case err == nil:
		request := r.parse(r.buffer)
		request.KeySize = len(request.Key)
		return row{request, 1}, nil
	case errors.Is(err, io.EOF):
		return row{}, io.EOF
	case errors.Is(err, io.ErrUnexpectedEOF):
		return row{}, fmt.Errorf("record %d: the trace ends after %d of its %d bytes; it is cut short, or is of another --format", r.count, n, len(r.buffer))
	}
	return row{}, fmt.Errorf("record %d: %w", r.count, unreadable(err))
}

// looksLikeInt32 tells numbered keys from other binary files, which have no mark either.
// Some of a key's four bytes vary far less than others, as in no text or noise. And the
// pattern repeats with every word, as it does not in longer records, with no padding.
func looksLikeInt32(start []byte) bool {
	const longestRecord, varied = 64, 16
	if bytes.IndexByte(start, 0) < 0 || isUTF16(start) || len(start)%4 != 0 || bytes.Contains(start, make([]byte, longestRecord)) {
		return false
	}
	if isTextWithZeros(start) {
		return false
	}
	// spread returns the fewest and the most values that any of some places in a record takes.
	spread := func(length, first, step int) (fewest, most int) {
		fewest = 256
		for place := first; place < length; place += step {
			seen := map[byte]bool{}
			for i := place; i < len(start); i += length {
				seen[start[i]] = true
			}
			fewest, most = min(fewest, len(seen)), max(most, len(seen))
		}
		return fewest, most
	}
	for length := 8; length <= longestRecord; length += 4 {
		if hasFields(start, length, binary.BigEndian) || hasFields(start, length, binary.LittleEndian) {
			return false
		}
		for first := range 4 {
			if fewest, most := spread(length, first, 4); fewest == 1 && most >= varied {
				return false
			}
		}
	}
	fewest, most := spread(4, 0, 1)
	return 2*fewest <= most
}

// isTextWithZeros finds UTF-32, and the keys that find -print0 divides by zeros.
func isTextWithZeros(start []byte) bool {
	const fewest = 16 // a few small numbers may all be letters by chance
	return len(start)-bytes.Count(start, []byte{0}) >= fewest && !slices.ContainsFunc(start, func(b byte) bool { return b != 0 && !isText(b) })
}

// hasFields reports whether the words in records of some length are of different kinds. Two
// keep to ranges that do not meet, as the halves of a 64-bit key do, or one rises like a
// time while another often falls.
func hasFields(start []byte, length int, order binary.ByteOrder) bool {
	const fewestRecords, varied = 32, 4
	if len(start) < fewestRecords*length {
		return false
	}
	var lows, highs []uint32
	var most int
	var rises, falls bool
	for place := 0; place < length; place += 4 {
		var words []uint32
		for i := place; i < len(start); i += length {
			words = append(words, order.Uint32(start[i:]))
		}
		drops := 0
		for i := 1; i < len(words); i++ {
			if words[i] < words[i-1] {
				drops++
			}
		}
		rises, falls = rises || drops == 0 && words[0] < words[len(words)-1], falls || drops > len(words)/4
		slices.Sort(words)
		lows, highs = append(lows, words[0]), append(highs, words[len(words)-1])
		most = max(most, len(slices.Compact(words)))
	}
	// In a short loop of keys, each place has one value or a few.
	return most >= varied && (slices.Min(highs) < slices.Max(lows) || rises && falls)
}
