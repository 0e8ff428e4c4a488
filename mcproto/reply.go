package mcproto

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
)

// A Reply is the outcome of a request, and what there is to say of its object.
type Reply struct {
	Status Status
	Size   int
	Flags  uint32
	CAS    uint64
	// Number is the result of Arithmetic.
	Number uint64
}

// ServerVersion is the release of memcached whose protocol this package speaks.
// Clients parse it strictly, so it has no product name.
const ServerVersion = "1.6.18"

// AppendReply appends a whole reply that carries no value.
func (r *Request) AppendReply(dst []byte, reply *Reply) []byte { return r.appendText(dst, reply) }

// AppendHit appends what comes before the value in the reply to a Get that wants
// one. The caller appends reply.Size bytes, and then calls [Request.AppendHitEnd].
func (r *Request) AppendHit(dst []byte, reply *Reply) []byte { return r.appendTextHit(dst, reply) }

// AppendHitEnd appends what follows a value.
func (r *Request) AppendHitEnd(dst []byte) []byte {
	if r.last {
		return append(dst, "\r\nEND\r\n"...)
	}
	return append(dst, "\r\n"...)
}

// AppendFault appends the refusal of a Malformed request.
func (r *Request) AppendFault(dst []byte) []byte { return r.appendLine(dst, r.fault) }

// AppendStat appends one figure of the reply to Stats, which AppendReply ends.
func (r *Request) AppendStat(dst []byte, name, value string) []byte {
	dst = append(append(dst, "STAT "...), name...)
	return append(append(append(dst, ' '), value...), "\r\n"...)
}
