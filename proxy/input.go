package proxy

// An input is what a connection has received and not yet decoded. Most of the
// time that lies in the event loop's buffer, and an idle connection has none.
type input struct {
	pool   *bufferPool
	unread []byte
	owned  buffer // what unread lies in, unless it is borrowed
}

// borrow adds data that is valid only until keep is called.
func (in *input) borrow(data []byte) {
	if in.owned.bytes == nil {
		in.unread = data
		return
	}
	in.grew(copy(in.space(len(data)), data))
}

// keep takes a copy of what is borrowed, and lets go of a buffer that is used up.
func (in *input) keep() {
	if len(in.unread) == 0 {
		in.release()
	} else if in.owned.bytes == nil {
		in.space(0)
	}
}

func (in *input) release() {
	in.unread = nil
	in.pool.put(&in.owned)
}

// space returns room for at least n bytes after what is unread. Call grew with
// how many were written there.
func (in *input) space(n int) []byte {
	if size := len(in.unread) + n; size > len(in.owned.bytes) {
		in.moveTo(size)
	} else if size > cap(in.unread) {
		in.unread = append(in.owned.bytes[:0], in.unread...)
	}
	return in.unread[len(in.unread):cap(in.unread)]
}

func (in *input) grew(n int) { in.unread = in.unread[:len(in.unread)+n] }

// sizeAfter returns the size of the buffer once there is room for n more bytes.
func (in *input) sizeAfter(n int) int { return max(bufferSize(len(in.unread)+n), len(in.owned.bytes)) }

// shrink moves what is unread to the smallest buffer that holds it.
func (in *input) shrink() {
	if bufferSize(len(in.unread)) < len(in.owned.bytes) {
		in.moveTo(len(in.unread))
	}
}

// moveTo takes a new buffer. Their sizes at least double, so a long line is seldom copied.
func (in *input) moveTo(size int) {
	old := in.owned
	in.owned = in.pool.get(size)
	in.unread = append(in.owned.bytes[:0], in.unread...)
	in.pool.put(&old)
}
