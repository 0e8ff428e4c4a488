package tracefile

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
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

// looksLikeInt32 tells numbered keys from other binary files, which have no mark either:
// their first bytes take far fewer values than their last, and no place in a longer record
// keeps one value throughout.
func looksLikeInt32(start []byte) bool {
	if bytes.IndexByte(start, 0) < 0 || isUTF16(start) || len(start)%4 != 0 {
		return false
	}
	values := func(from, stride int) int {
		seen := map[byte]bool{}
		for i := from; i < len(start); i += stride {
			seen[start[i]] = true
		}
		return len(seen)
	}
	const longest = 8 // in words
	for words := 2; words <= longest && len(start) == startSize; words++ {
		for word := range words {
			if values(4*word+3, 4*words) == 1 {
				return false
			}
		}
	}
	return 2*values(0, 4) <= values(3, 4)
}
