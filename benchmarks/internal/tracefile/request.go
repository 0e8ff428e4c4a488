// Package tracefile reads a cache trace as a stream, in constant memory. A trace has
// the columns of Twitter's (https://github.com/twitter/cache-trace), or one key a
// line, and may be gzipped. The package knows no cache, and so nothing of what a
// request does or of which keys are legal.
package tracefile

// A Request is one line of a trace. In a list of keys, each is a Get with only Key
// and KeySize.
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

// A Format is what a trace's lines hold.
type Format string

// The formats.
const (
	Auto    Format = "auto" // whichever the first lines show
	Columns Format = "csv"
	Keys    Format = "keys"
)
