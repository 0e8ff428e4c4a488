package mcproto

import "time"

// A Status is the outcome of a request.
type Status uint8

// The statuses.
const (
	OK Status = iota
	NotFound
	NotStored
	// Exists means that the CAS value did not match.
	Exists
	NotNumeric
	TooLarge
	NoMemory
	// Unknown refuses arguments that name nothing, as of Stats.
	Unknown
	// ReadOnly refuses a change, and Forbidden any other request that is turned off.
	ReadOnly
	Forbidden
	AuthFailed
	TooManyConnections
	// BadTrailer refuses a value that the caller read, and that did not end as it should.
	BadTrailer
	// Unavailable is a failure that may pass.
	Unavailable
)

// A Reply is the outcome of a request, and what there is to say of its object.
type Reply struct {
	Status Status
	// Fetched says that the object had been read, and Created that Arithmetic made it.
	Fetched, Created bool
	// Stale says that the object was invalidated. Won gives the client the right to
	// refresh it, and Lost says that another has that right.
	Stale, Won, Lost bool
	// BinaryKey says that the object was stored under a key in base64.
	BinaryKey bool
	Flags     uint32
	// Size is the length of the value.
	Size int
	CAS  uint64
	// Number is the result of Arithmetic.
	Number uint64
	// TTL is like that of [Exptime.TTL]. Idle is the time since the last use.
	TTL, Idle time.Duration
	// Class, from 1, and Footprint are for Inspect and Dump.
	Class, Footprint int
}

// ServerVersion is the release of memcached whose protocol this package speaks.
// Clients parse it strictly, so it has no product name.
const ServerVersion = "1.6.45"

// AppendReply appends a whole reply that carries no stored value.
func (r *Request) AppendReply(dst []byte, reply *Reply) []byte {
	switch r.form {
	case metaForm:
		return r.appendMeta(dst, reply)
	case binaryForm:
		return r.appendBinary(dst, reply)
	}
	return r.appendText(dst, reply)
}

// AppendHit appends what comes before the value in the reply to a Get that wants
// one. The caller appends reply.Size bytes, and then calls [Request.AppendHitEnd].
func (r *Request) AppendHit(dst []byte, reply *Reply) []byte {
	switch r.form {
	case metaForm:
		return r.appendMetaFlags(appendNumber(append(dst, "VA "...), uint64(reply.Size)), reply)
	case binaryForm:
		return r.appendBinaryHit(dst, reply, reply.Size)
	}
	return r.appendTextHit(dst, reply)
}

// AppendHitEnd appends what follows a value.
func (r *Request) AppendHitEnd(dst []byte) []byte {
	switch {
	case r.form == binaryForm:
		return dst
	case r.last:
		return append(dst, "\r\nEND\r\n"...)
	}
	return append(dst, '\r', '\n')
}

// AppendFault appends the refusal of a Malformed request.
func (r *Request) AppendFault(dst []byte) []byte {
	switch {
	case r.binaryFault != binaryOK:
		return r.appendBinaryText(dst, r.binaryFault, binaryMessages[r.binaryFault])
	case r.fault == "":
		return dst
	case r.form == metaForm:
		return appendLine(dst, r.fault)
	}
	return r.appendLine(dst, r.fault)
}

// AppendStat appends one figure of the reply to Stats, which AppendReply ends.
func (r *Request) AppendStat(dst []byte, name, value string) []byte {
	if r.form == binaryForm {
		return append(append(r.appendHeader(dst, header{key: len(name), value: len(value)}), name...), value...)
	}
	dst = append(append(dst, "STAT "...), name...)
	return appendLine(append(dst, ' '), value)
}
