package proxy

import "github.com/panjf2000/gnet/v2/pkg/pool/byteslice"

// An input is what a connection has received and not yet decoded. Most of the
// time that lies in the event loop's buffer, and an idle connection has none.
type input struct {
	unread []byte
	owned  []byte // a pooled buffer that unread lies in, or nil if unread is borrowed
}

// borrow adds data that is valid only until keep is called.
func (in *input) borrow(data []byte) {
	if in.owned == nil {
		in.unread = data
		return
	}
	in.grew(copy(in.space(len(data)), data))
}

// keep takes a copy of what is borrowed, and lets go of a buffer that is used up.
func (in *input) keep() {
	if len(in.unread) == 0 {
		in.release()
	} else if in.owned == nil {
		in.space(0)
	}
}

func (in *input) release() {
	if in.owned != nil {
		byteslice.Put(in.owned)
	}
	*in = input{}
}

// space returns room for at least n bytes after what is unread. Call grew with
// how many were written there.
func (in *input) space(n int) []byte {
	if in.owned == nil || cap(in.unread)-len(in.unread) < n {
		old, size := in.owned, len(in.unread)+n
		if cap(old) >= size {
			old = nil // there is room at its start
		} else {
			in.owned = byteslice.Get(size) // whose capacity is a power of two
		}
		in.unread = append(in.owned[:0], in.unread...)
		if old != nil {
			byteslice.Put(old)
		}
	}
	return in.unread[len(in.unread):cap(in.unread)]
}

func (in *input) grew(n int) { in.unread = in.unread[:len(in.unread)+n] }

// spaceToward returns room for more of a request of need bytes. It grows with
// what has arrived, so that declaring a length reserves nothing.
func (in *input) spaceToward(need int) []byte {
	const least, growth = 4 << 10, 3
	missing := need - len(in.unread)
	if missing > 0 && in.owned != nil && cap(in.unread)-len(in.unread) >= min(missing, least) {
		return in.space(0)
	}
	return in.space(max(min(missing, growth*len(in.unread)), least))
}
