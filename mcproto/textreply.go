package mcproto

import "strconv"

var textStatuses = [...]string{
	NotFound:   "NOT_FOUND",
	NotStored:  "NOT_STORED",
	Exists:     "EXISTS",
	NotNumeric: "CLIENT_ERROR cannot increment or decrement non-numeric value",
	TooLarge:   "SERVER_ERROR object too large for cache",
	NoMemory:   "SERVER_ERROR out of memory storing object",
	Unknown:    unknownCommand,
}

var textSuccesses = [...]string{
	Store:     "STORED",
	Delete:    "DELETED",
	Touch:     "TOUCHED",
	Flush:     "OK",
	Stats:     "END",
	Version:   "VERSION " + ServerVersion,
	Verbosity: "OK",
	Noop:      "END",
	Quit:      "",
}

// appendLine appends nothing under noreply, not even an error: the client is
// not reading, so one stray line would shift every later reply.
func (r *Request) appendLine(dst []byte, line string) []byte {
	if r.quiet {
		return dst
	}
	return append(append(dst, line...), '\r', '\n')
}

func (r *Request) appendText(dst []byte, reply *Reply) []byte {
	switch {
	case r.quiet, r.Op == Get && !r.last:
		return dst
	case r.Op == Get && reply.Status == NotFound:
		return r.appendLine(dst, "END")
	case reply.Status != OK:
		return r.appendLine(dst, textStatuses[reply.Status])
	case r.Op == Arithmetic:
		return r.appendLine(appendNumber(dst, reply.Number), "")
	}
	return r.appendLine(dst, textSuccesses[r.Op])
}

func (r *Request) appendTextHit(dst []byte, reply *Reply) []byte {
	dst = append(append(dst, "VALUE "...), r.Key...)
	dst = appendNumber(append(dst, ' '), uint64(reply.Flags))
	dst = appendNumber(append(dst, ' '), uint64(reply.Size))
	if r.withCAS {
		dst = appendNumber(append(dst, ' '), reply.CAS)
	}
	return append(dst, '\r', '\n')
}

func appendNumber(dst []byte, n uint64) []byte { return strconv.AppendUint(dst, n, 10) }
