package trace

import (
	"crypto/sha256"
	"encoding/base64"
	"encoding/binary"
)

// digestLen characters hold 72 bits, so a billion keys are unlikely to have one clash.
const digestLen = 12

// digest overwrites buffer with a legal key of a given length.
func digest(buffer []byte, salt, key string, length int) []byte {
	buffer = append(append(buffer[:0], salt...), key...)
	sum := sha256.Sum256(buffer)
	buffer = base64.RawURLEncoding.AppendEncode(buffer[:0], sum[:digestLen/4*3])
	for len(buffer) < length {
		buffer = append(buffer, '.')
	}
	return buffer
}

// hash returns 64 evenly spread bits of a step's key.
func (s *step) hash() uint64 {
	var raw [digestLen]byte
	_, _ = base64.RawURLEncoding.Decode(raw[:], s.key[:digestLen]) // digest wrote it
	return binary.BigEndian.Uint64(raw[:])
}
