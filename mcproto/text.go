package mcproto

const (
	unknownCommand = "ERROR"
	badFormat      = "CLIENT_ERROR bad command line format"
	badChunk       = "CLIENT_ERROR bad data chunk"
	badExptime     = "CLIENT_ERROR invalid exptime argument"
)

// decodeText decodes a line that took the first n bytes of in.
func (d *Decoder) decodeText(in, line []byte, n int, req *Request) int {
	command, args := cutWord(line)
	if d.Guarded {
		return d.decodeLogin(in, command, args, n, req)
	}
	switch string(command) {
	case "mg", "ms", "md", "ma", "mn", "me":
		return d.decodeMeta(in, command[1], args, n, req)
	case "get", "gets", "gat", "gats":
		return d.beginGet(in, command, args, len(line), n, req)
	case "set":
		req.Options = DropOnFailure
	case "add":
		req.Mode = Add
	case "replace":
		req.Mode = Replace
	case "append":
		req.Mode = Append
	case "prepend":
		req.Mode = Prepend
	case "cas":
		req.Options = CompareCAS
	default:
		req.decodeCommand(command, args)
		return n
	}
	size := req.decodeStore(args)
	if req.Op == Malformed {
		return n
	}
	return d.takeValue(in, n, size, req)
}

// accept checks that there are from least to most arguments, and notes noreply.
// As in memcached, an optional last argument that is not noreply is ignored.
func (r *Request) accept(op Op, w *words, least, most int) bool {
	if w.count < least || w.count > most {
		r.refuse(unknownCommand)
		return false
	}
	r.Op, r.quiet = op, string(w.last) == "noreply"
	return true
}

func (r *Request) acceptKey(key []byte) bool {
	if r.Key = key; len(key) > MaxKey {
		r.refuse(badFormat)
	}
	return r.Op != Malformed
}

// decodeStore returns the declared size of the value.
func (r *Request) decodeStore(args []byte) int {
	var w words
	w.split(args)
	count, okCAS := 4, true
	if r.Has(CompareCAS) {
		count++
		r.CAS, okCAS = ParseCounter(w.at[4])
	}
	if !r.accept(Store, &w, count, count+1) || !r.acceptKey(w.at[0]) {
		return 0
	}
	flags, okFlags := parseFlags(w.at[1])
	exptime, okExptime := parseExptime(w.at[2])
	size, okSize := parseSize(w.at[3])
	if r.Flags, r.Exptime = flags, exptime; !okFlags || !okExptime || !okSize || !okCAS {
		r.refuse(badFormat)
	}
	return size
}

// decodeCommand decodes any command that is just one line and one request.
func (r *Request) decodeCommand(command, args []byte) {
	var w words
	w.split(args)
	switch string(command) {
	case "delete":
		r.decodeDelete(&w)
	case "incr":
		r.decodeArithmetic(Increment, &w)
	case "decr":
		r.decodeArithmetic(Decrement, &w)
	case "touch":
		if r.accept(Touch, &w, 2, 3) && r.acceptKey(w.at[0]) {
			r.acceptExptime(w.at[1])
		}
	default:
		r.decodeAdmin(command, args, &w)
	}
}

func (r *Request) decodeDelete(w *words) {
	if !r.accept(Delete, w, 1, 3) {
		return
	}
	r.quiet = r.quiet && w.count > 1 // noreply is a fine key
	// Old clients send a hold time, which must be 0.
	if hold := string(w.at[1]) == "0"; w.count == 2 && !hold && !r.quiet || w.count == 3 && (!hold || !r.quiet) {
		r.refuse(badFormat + ".  Usage: delete <key> [noreply]")
		return
	}
	r.acceptKey(w.at[0])
}

func (r *Request) decodeArithmetic(mode Mode, w *words) {
	if r.Mode = mode; r.accept(Arithmetic, w, 2, 3) && r.acceptKey(w.at[0]) {
		r.acceptNumber(w.at[1], "CLIENT_ERROR invalid numeric delta argument")
	}
}

func (r *Request) acceptNumber(text []byte, fault string) {
	var ok bool
	if r.Number, ok = ParseCounter(text); !ok {
		r.refuse(fault)
	}
}

func (r *Request) acceptExptime(text []byte) {
	exptime, ok := parseExptime(text)
	if r.setExptime(exptime); !ok {
		r.refuse(badExptime)
	}
}
