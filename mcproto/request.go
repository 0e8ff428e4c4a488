// Package mcproto turns the bytes of memcached's protocols into requests, and
// replies into bytes. It does no I/O and knows no cache.
//
// Every protocol decodes to one [Request], which remembers how it was asked and
// encodes its own [Reply]. Neither direction allocates.
package mcproto

// An Op is what a request asks for.
type Op uint8

// The operations.
const (
	// None is no request: the input was incomplete, or was being discarded.
	None Op = iota
	// Malformed is a request to be refused with [Request.AppendFault].
	Malformed
	// Get reads one key. A multi-get decodes to one request for each.
	Get
	Store
	Delete
	Arithmetic
	Touch
	Flush
	Stats
	Version
	Verbosity
	Noop
	Quit
)

// A Mode says how a Store or an Arithmetic treats the present value.
type Mode uint8

// The modes.
const (
	Set Mode = iota
	Add
	Replace
	Append
	Prepend
	Increment
	Decrement
)

// Options say which of a request's optional parts are present.
type Options uint32

// The options.
const (
	// WantValue asks a Get for the value.
	WantValue Options = 1 << iota
	// SetExptime gives the object a new life, Request.Exptime.
	SetExptime
	// CompareCAS makes the request depend on Request.CAS being the object's.
	CompareCAS
	// Oversized marks a Store whose value was over the limit, and is discarded.
	Oversized
)

// An Exptime is a life as clients write it: 0 for ever, up to 30 days in
// seconds, a Unix time above that, and already over if negative.
type Exptime int32

const maxRelative = 30 * 24 * 60 * 60

// IsUnixTime reports whether e is a point in time, and not a span.
func (e Exptime) IsUnixTime() bool { return e > maxRelative }

// A Request is one command. Its slices point into the input that it came from.
type Request struct {
	Op      Op
	Mode    Mode
	Options Options
	Key     []byte
	// Value is what to store, or the arguments of Stats.
	Value   []byte
	Flags   uint32
	Exptime Exptime
	CAS     uint64
	// Number is the delta of Arithmetic, or the level of Verbosity.
	Number uint64
	// Fatal says that the connection must close after the reply.
	Fatal bool

	quiet   bool   // noreply
	withCAS bool   // gets or gats
	last    bool   // the last key of a get
	fault   string // the error line of a Malformed request
}

// Has reports whether the request has any of the options.
func (r *Request) Has(o Options) bool { return r.Options&o != 0 }

func (r *Request) refuse(fault string) { r.Op, r.fault = Malformed, fault }
