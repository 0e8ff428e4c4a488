package mcproto

import "encoding/binary"

type binaryStatus uint8

const (
	binaryOK         binaryStatus = 0x00
	binaryNotFound   binaryStatus = 0x01
	binaryExists     binaryStatus = 0x02
	binaryTooLarge   binaryStatus = 0x03
	binaryInvalid    binaryStatus = 0x04
	binaryNotStored  binaryStatus = 0x05
	binaryNotNumeric binaryStatus = 0x06
	binaryAuthError  binaryStatus = 0x20
	binaryUnknown    binaryStatus = 0x81
	binaryNoMemory   binaryStatus = 0x82
	binaryTemporary  binaryStatus = 0x86
)

var binaryMessages = [...]string{
	binaryNotFound:   "Not found",
	binaryExists:     "Data exists for key.",
	binaryTooLarge:   "Too large.",
	binaryInvalid:    "Invalid arguments",
	binaryNotStored:  "Not stored.",
	binaryNotNumeric: "Non-numeric server-side value for incr or decr",
	binaryAuthError:  "Auth failure.",
	binaryUnknown:    "Unknown command",
	binaryNoMemory:   "Out of memory",
	binaryTemporary:  "Large values are unavailable.",
}

var binaryStatuses = [...]binaryStatus{
	NotFound: binaryNotFound, NotStored: binaryNotStored, Exists: binaryExists,
	NotNumeric: binaryNotNumeric, TooLarge: binaryTooLarge, NoMemory: binaryNoMemory, Unknown: binaryUnknown,
	ReadOnly: binaryAuthError, Forbidden: binaryAuthError, AuthFailed: binaryAuthError, TooManyConnections: binaryAuthError,
	BadTrailer: binaryInvalid, Unavailable: binaryTemporary,
}

var binarySuccesses = [...]string{Version: ServerVersion, ListMechanisms: "PLAIN", Authenticate: "Authenticated"}

// A header has the lengths of a reply's parts.
type header struct {
	status             binaryStatus
	extras, key, value int
	cas                uint64
}

func (r *Request) appendHeader(dst []byte, h header) []byte {
	dst = append(dst, responseMagic, r.opcode, byte(h.key>>8), byte(h.key), byte(h.extras), 0, 0, byte(h.status))
	dst = binary.BigEndian.AppendUint64(dst, uint64(h.extras+h.key+h.value)<<32|uint64(r.id))
	return binary.BigEndian.AppendUint64(dst, h.cas)
}

func (r *Request) appendBinaryText(dst []byte, status binaryStatus, text string) []byte {
	return append(r.appendHeader(dst, header{status: status, value: len(text)}), text...)
}

func (r *Request) appendBinaryHit(dst []byte, reply *Reply, size int) []byte {
	var key []byte
	if opcodes[r.opcode].echoesKey {
		key = r.Key
	}
	dst = r.appendHeader(dst, header{extras: 4, key: len(key), value: size, cas: reply.CAS})
	return append(binary.BigEndian.AppendUint32(dst, reply.Flags), key...)
}

// appendBinary is silent when a quiet get misses, and when any other quiet request succeeds.
func (r *Request) appendBinary(dst []byte, reply *Reply) []byte {
	switch {
	case reply.Status != OK:
		return r.appendBinaryFailure(dst, reply.Status)
	case r.quiet:
		return dst
	case r.Op == Touch:
		return r.appendBinaryHit(dst, reply, 0)
	case r.Op == Arithmetic:
		return binary.BigEndian.AppendUint64(r.appendHeader(dst, header{value: 8, cas: reply.CAS}), reply.Number)
	case r.Op == Store:
		return r.appendHeader(dst, header{cas: reply.CAS})
	}
	return r.appendBinaryText(dst, binaryOK, binarySuccesses[r.Op])
}

func (r *Request) appendBinaryFailure(dst []byte, status Status) []byte {
	code := binaryStatuses[status]
	switch miss := r.Op == Get && status == NotFound; {
	case miss && r.quiet:
		return dst
	case miss && opcodes[r.opcode].echoesKey:
		return append(r.appendHeader(dst, header{status: code, key: len(r.Key)}), r.Key...)
	case status == ReadOnly:
		return r.appendBinaryText(dst, code, "This proxy is read-only.")
	case status == TooManyConnections:
		return r.appendBinaryText(dst, code, "Too many open connections.")
	case status == NotStored && r.Mode == Add:
		code = binaryExists
	case status == NotStored && r.Mode == Replace, status == Unknown && r.Op == Stats:
		code = binaryNotFound
	}
	return r.appendBinaryText(dst, code, binaryMessages[code])
}
