// Package tracefile reads a cache trace as a stream, in bounded memory. It undoes any
// packing, recognises the shapes of the public traces and tables with a header, and
// takes a [Mapping] for any other table. The package knows no cache, and so nothing
// of what a request does or of which keys and sizes can be stored.
package tracefile

// A Request is one request of a trace. What the trace lacks is zero, but for KeySize;
// its [Shape] says what it has.
type Request struct {
	// Second is the time, from any origin. It may go backwards.
	Second int64
	// Key is never empty, and may hold any text.
	Key string
	// KeySize is that of the real key, which Key may disguise.
	KeySize int
	// ValueSize is 0 in a read that missed when the trace was made.
	ValueSize int
	Client    string
	Op        Op
	// TTL is in seconds, and 0 is for ever.
	TTL int64
}

// An Op is a memcached command.
type Op uint8

// The operations of Twitter's traces.
const (
	Get Op = iota
	Gets
	Set
	Add
	Replace
	CAS
	Append
	Prepend
	Delete
	Incr
	Decr
)

var opNames = []string{"get", "gets", "set", "add", "replace", "cas", "append", "prepend", "delete", "incr", "decr"}

func (op Op) String() string { return opNames[op] }

// IsRead reports whether the operation fetches a value.
func (op Op) IsRead() bool { return op == Get || op == Gets }
