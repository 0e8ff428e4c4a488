package mcproto

import (
	"bytes"
	"encoding/binary"
	"math"
)

// Requests and replies start with the same header, and go on with their extras,
// their key and their value.
//
//	0       1        2         4          5      6        8          12       16    24
//	| magic | opcode | key len | extras len | type | status | body len | opaque | CAS |
const (
	headerSize    = 24
	requestMagic  = 0x80
	responseMagic = 0x81
)

// An opcode says what a binary request means and which parts it has.
type opcode struct {
	op        Op
	mode      Mode
	options   Options
	extras    int
	key       presence
	quiet     bool
	echoesKey bool
}

type presence uint8

const (
	absent presence = iota
	required
	optional
)

func (o opcode) quietly() opcode { o.quiet = true; return o }
func (o opcode) withKey() opcode { o.echoesKey = true; return o }

var opcodes = func() [256]opcode {
	get := opcode{op: Get, options: WantValue, key: required}
	gat := opcode{op: Get, options: WantValue, extras: 4, key: required}
	set := opcode{op: Store, options: DropOnFailure, extras: 8, key: required}
	add := opcode{op: Store, mode: Add, extras: 8, key: required}
	replace := opcode{op: Store, mode: Replace, extras: 8, key: required}
	appendTo := opcode{op: Store, mode: Append, key: required}
	prepend := opcode{op: Store, mode: Prepend, key: required}
	remove := opcode{op: Delete, key: required}
	incr := opcode{op: Arithmetic, mode: Increment, extras: 20, key: required}
	decr := opcode{op: Arithmetic, mode: Decrement, extras: 20, key: required}
	quit, flush, auth := opcode{op: Quit}, opcode{op: Flush, extras: 4}, opcode{op: Authenticate, key: required}
	return [256]opcode{
		0x00: get, 0x09: get.quietly(), 0x0c: get.withKey(), 0x0d: get.withKey().quietly(),
		0x1d: gat, 0x1e: gat.quietly(), 0x23: gat.withKey(), 0x24: gat.withKey().quietly(),
		0x01: set, 0x11: set.quietly(),
		0x02: add, 0x12: add.quietly(),
		0x03: replace, 0x13: replace.quietly(),
		0x04: remove, 0x14: remove.quietly(),
		0x05: incr, 0x15: incr.quietly(),
		0x06: decr, 0x16: decr.quietly(),
		0x07: quit, 0x17: quit.quietly(),
		0x08: flush, 0x18: flush.quietly(),
		0x0e: appendTo, 0x19: appendTo.quietly(),
		0x0f: prepend, 0x1a: prepend.quietly(),
		0x0a: {op: Noop},
		0x0b: {op: Version},
		0x10: {op: Stats, key: optional},
		0x1c: {op: Touch, extras: 4, key: required},
		0x20: {op: ListMechanisms}, 0x21: auth, 0x22: auth,
	}
}()

// allows reports whether a request may have parts of these lengths.
func (o *opcode) allows(extras, key, value int) bool {
	return (extras == o.extras || extras == 0 && o.op == Flush) &&
		(o.key == optional || (key > 0) == (o.key == required)) &&
		(value == 0 || o.op == Store || o.op == Authenticate && value <= MaxLogin)
}

func (d *Decoder) decodeBinary(in []byte, req *Request) int {
	req.form = binaryForm
	if in[0] != requestMagic {
		req.Op, req.Fatal = Malformed, true // with no reply: the client is not speaking this protocol
		return len(in)
	}
	if len(in) < headerSize {
		return 0
	}
	o := &opcodes[in[1]]
	req.opcode, req.id = in[1], binary.BigEndian.Uint32(in[12:])
	key, extras, body := int(binary.BigEndian.Uint16(in[2:])), int(in[4]), int(binary.BigEndian.Uint32(in[8:]))
	value := body - key - extras
	switch {
	case value < 0:
		return req.refuseBinary(binaryUnknown, true)
	case d.Guarded && o.op != Authenticate && o.op != ListMechanisms && o.op != Version:
		return req.refuseBinary(binaryAuthError, true)
	case key > MaxKey, o.op != None && !o.allows(extras, key, value):
		return req.refuseBinary(binaryInvalid, true)
	case o.op == None:
		d.discard = body
		return req.refuseBinary(binaryUnknown, false)
	}

	start := headerSize + extras + key
	if len(in) < start {
		return 0
	}
	req.Op, req.Mode, req.Options, req.quiet = o.op, o.mode, o.options, o.quiet
	req.Key = in[start-key : start]
	req.decodeExtras(in[headerSize:headerSize+extras], binary.BigEndian.Uint64(in[16:]))
	if o.op == Store && d.leavesValue(req, value, len(in) < start+value) {
		d.discard = value
		return start
	}
	if len(in) < start+value {
		d.need, req.Op = start+value, None
		return 0
	}
	switch req.Value = in[start : start+value]; o.op {
	case Stats:
		if req.Value = req.Key; string(req.Key) == "reset" {
			req.Op = ResetStats
		}
	case Authenticate:
		req.decodePlain()
	}
	return start + value
}

func (r *Request) refuseBinary(status binaryStatus, fatal bool) int {
	r.Op, r.binaryFault, r.Fatal = Malformed, status, fatal
	return headerSize
}

func (r *Request) decodeExtras(extras []byte, cas uint64) {
	if cas != 0 && r.Op != Get {
		r.CAS, r.Options = cas, r.Options|CompareCAS
		if r.Mode == Add || r.Mode == Replace {
			r.Mode = Set
		}
	}
	switch len(extras) {
	case 4:
		r.setExptime(Exptime(binary.BigEndian.Uint32(extras)))
	case 8:
		r.Flags, r.Exptime = binary.BigEndian.Uint32(extras), Exptime(binary.BigEndian.Uint32(extras[4:]))
	case 20:
		r.Number, r.Initial = binary.BigEndian.Uint64(extras), binary.BigEndian.Uint64(extras[8:])
		if exptime := binary.BigEndian.Uint32(extras[16:]); exptime != math.MaxUint32 {
			r.setCreate(Exptime(exptime))
		}
	}
}

// decodePlain reads a SASL PLAIN message: an identity to act as, which clients
// leave empty or repeat, a user name and a password. Anything else has neither.
func (r *Request) decodePlain() {
	mechanism, parts := string(r.Key), bytes.SplitN(r.Value, []byte{0}, 3)
	if r.Key, r.Value = nil, nil; mechanism == "PLAIN" && len(parts) == 3 {
		r.Key, r.Value = parts[1], parts[2]
	}
}
