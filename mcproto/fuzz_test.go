package mcproto_test

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/potluck-cache/potluck/mcproto"
)

// fuzzMaxItem is small, so that short inputs fall on both sides of it.
const fuzzMaxItem = 400

func FuzzText(f *testing.F) {
	fuzzDecoder(f, mcproto.Text, "",
		"get a\r\ngets a  b c\ngat 10 a b\r\ngats -1 a\r\ngat 0\r\n",
		"set a 1 0 2\r\nhi\r\nadd a 0 -1 0 noreply\r\n\r\ncas a 4294967295 2592001 1 7\r\nv\r\n",
		"replace a 0 0 1\r\nlonger\r\nappend a 0 0 1\r\nv\r\nprepend a 0 0 2147483645\r\nv",
		"set a 0 0 500\r\n"+strings.Repeat("v", 500)+"\r\nget "+strings.Repeat("k", 250)+" b\r\nget "+strings.Repeat("k", 251)+"\r\n",
		"incr a 18446744073709551615\r\ndecr a 1 noreply\r\ntouch a 5\r\ndelete a 0 noreply\r\n",
		"flush_all 5 noreply\r\nflush_prefix a:\r\nverbosity 1\r\nversion\r\ncache_memlimit 64\r\nshutdown graceful\r\nquit\r\n",
		"stats\r\nstats reset\r\nstats cachedump 1 0\r\nlru_crawler metadump 1,63\r\nlru_crawler mgdump all\r\nslabs automove 1\r\n",
		"set login 0 0 9\r\nuser word\r\nPOST / HTTP/1.1\r\n",
		"set "+strings.Repeat(" ", mcproto.MaxLine))
}

func FuzzMeta(f *testing.F) {
	// The prefix makes the first line a meta command, however the rest is mutated.
	fuzzDecoder(f, mcproto.Text, "m",
		"g a c f h k l s t u v q Oid N30 R10 T60 C1 E2 Phint Lpath\r\nmn\r\n",
		"g AAEC b k v\r\nmg !!! b\r\nmg a k k\r\nmg a O"+strings.Repeat("o", 32)+"\r\n",
		"s a 2 c k s F1 T-1 C5 E9 I MS q\r\nhi\r\nms YQ== 0 b MA N10\r\n\r\nms a 1 MX\r\nv\r\n",
		"s a 500 Oid\r\n"+strings.Repeat("v", 500)+"\r\nms a 1\r\nlonger\r\n",
		"d a I T30 C1 x k q\r\nmd a E7\r\n",
		"a a N0 J5 D18446744073709551615 M- t T9 c v\r\nma a MI q\r\n",
		"e a\r\nme YQ== b\r\nme\r\n")
}

func FuzzBinary(f *testing.F) {
	packet := func(opcode byte, extras int, key, value string) string {
		b := append([]byte{0x80, opcode, 0, byte(len(key)), byte(extras)}, 0, 0, 0)
		b = binary.BigEndian.AppendUint32(b, uint32(extras+len(key)+len(value)))
		return string(b) + "opaq" + strings.Repeat("\x00", 7) + strings.Repeat("\x01", 1+extras) + key + value
	}
	noop := packet(0x0a, 0, "", "")
	fuzzDecoder(f, mcproto.Binary, "",
		packet(0x00, 0, "a", "")+packet(0x0d, 0, "b", "")+noop,
		packet(0x01, 8, "a", "hi")+packet(0x12, 8, "a", "")+packet(0x0e, 0, "a", "v"),
		packet(0x03, 8, "a", strings.Repeat("v", 500))+noop,
		packet(0x05, 20, "a", "")+packet(0x16, 20, "a", "")+packet(0x04, 0, "a", ""),
		packet(0x1c, 4, "a", "")+packet(0x23, 4, "a", "")+packet(0x08, 4, "", ""),
		packet(0x10, 0, "reset", "")+packet(0x0b, 0, "", "")+packet(0x17, 0, "", ""),
		packet(0x20, 0, "", "")+packet(0x21, 0, "PLAIN", "\x00user\x00word"),
		packet(0xff, 2, "a", "v")+noop+packet(0x00, 0, strings.Repeat("k", 251), ""),
		noop+"get a\r\n")
}

// fuzzDecoder checks that input means the same whole as in pieces of any size.
func fuzzDecoder(f *testing.F, protocol mcproto.Protocol, prefix string, seeds ...string) {
	for _, seed := range seeds {
		f.Add([]byte(seed), uint8(0), false, false)
		f.Add([]byte(seed), uint8(6), true, true)
	}
	f.Fuzz(func(t *testing.T, in []byte, piece uint8, guarded, negotiate bool) {
		in = append([]byte(prefix), in...)
		d := mcproto.Decoder{MaxItem: fuzzMaxItem, Protocol: protocol, Guarded: guarded}
		if negotiate {
			d.Protocol = mcproto.Negotiate
		}
		whole, split := decodeInPieces(t, d, in, len(in)), decodeInPieces(t, d, in, int(piece)+1)
		if !slices.Equal(whole, split) {
			t.Fatalf("whole:\n%s\nin pieces of %d:\n%s", strings.Join(whole, "\n"), int(piece)+1, strings.Join(split, "\n"))
		}
	})
}

// decodeInPieces describes each request, up to one that closes the connection.
func decodeInPieces(t *testing.T, d mcproto.Decoder, in []byte, piece int) (requests []string) {
	var req mcproto.Request
	for start, end := 0, 0; ; {
		pending := in[start:end:end]
		n := d.Decode(pending, &req)
		switch {
		case n < 0 || n > len(pending):
			t.Fatalf("took %d of %d bytes", n, len(pending))
		case n == 0:
			checkWait(t, &d, &req, len(pending))
			if end == len(in) {
				return requests
			}
			end = min(end+piece, len(in))
		case req.Op != mcproto.None:
			checkRequest(t, &d, &req)
			requests = append(requests, describe(t, &req, d.Protocol))
			if req.Fatal {
				return requests
			}
		}
		start += n
	}
}

// checkWait checks that a decoder that took nothing will not wait without limit.
func checkWait(t *testing.T, d *mcproto.Decoder, req *mcproto.Request, pending int) {
	mostNeed := mcproto.MaxLine + max(fuzzMaxItem, mcproto.MaxLogin) + len("\n\r\n")
	mostPending := mcproto.MaxGetLine
	if d.Guarded || d.Protocol == mcproto.Binary {
		mostPending = mostNeed
	}
	if need := d.Need(); req.Op != mcproto.None || need > mostNeed || need != 0 && need <= pending || pending > mostPending {
		t.Fatalf("took none of %d bytes, needs %d, and gave operation %d", pending, need, req.Op)
	}
}

func checkRequest(t *testing.T, d *mcproto.Decoder, req *mcproto.Request) {
	switch req.Op {
	case mcproto.Malformed, mcproto.Authenticate, mcproto.ListMechanisms, mcproto.Version, mcproto.Quit:
		return
	case mcproto.Get, mcproto.Store, mcproto.Delete, mcproto.Arithmetic, mcproto.Touch, mcproto.Inspect, mcproto.FlushPrefix:
		if len(req.Key) == 0 || len(req.Key) > mcproto.MaxKey {
			t.Fatalf("operation %d has a key of %d bytes", req.Op, len(req.Key))
		}
	}
	if d.Guarded {
		t.Fatalf("operation %d passed the guard", req.Op)
	}
	if req.Op == mcproto.Store && !req.Has(mcproto.Oversized) && !d.Fits(len(req.Key), len(req.Value), req.Flags) {
		t.Fatalf("a value of %d bytes passed the limit", len(req.Value))
	}
}

// describe spells out a request, and every reply that it can get, which shows
// the parts of it that are not exported.
func describe(t *testing.T, req *mcproto.Request, protocol mcproto.Protocol) string {
	var replies []byte
	add := func(reply []byte) {
		if !isFramed(reply, protocol) {
			t.Fatalf("a client could not find the end of the reply %q", reply)
		}
		replies = append(replies, reply...)
	}
	if req.Op == mcproto.Malformed {
		add(req.AppendFault(nil))
		return fmt.Sprintf("refused %t %q", req.Fatal, replies)
	}
	now := time.Unix(1_700_000_000, 0)
	life := req.Life(now, time.Minute, req.Has(mcproto.Create))
	reply := mcproto.Reply{Size: 2, Flags: math.MaxUint32, CAS: math.MaxUint64, Number: math.MaxUint64, TTL: life.Reported, Stale: true, Won: true}
	switch req.Op {
	case mcproto.Get:
		if req.Has(mcproto.WantValue) {
			add(req.AppendHitEnd(append(req.AppendHit(nil, &reply), "hi"...)))
		}
	case mcproto.Stats:
		add(req.AppendStat(nil, "name", "value"))
	case mcproto.Dump:
		add(req.AppendListing(nil, []byte("key"), &reply, now))
	}
	for reply.Status = mcproto.OK; reply.Status <= mcproto.TooManyConnections; reply.Status++ {
		add(req.AppendReply(nil, &reply))
	}
	return fmt.Sprintf("%v %q", []uint64{
		uint64(req.Op), uint64(req.Mode), uint64(req.Options), uint64(req.Exptime), uint64(req.Flags), uint64(life.TTL),
		req.CAS, req.NewCAS, req.Number, req.Initial, req.Classes,
	}, [][]byte{req.Key, req.Value, replies})
}

func isFramed(reply []byte, protocol mcproto.Protocol) bool {
	const headerSize = 24
	switch {
	case len(reply) == 0:
		return true
	case protocol == mcproto.Binary:
		return len(reply) >= headerSize && reply[0] == 0x81 && int(binary.BigEndian.Uint32(reply[8:])) == len(reply)-headerSize
	}
	return bytes.HasSuffix(reply, []byte("\n"))
}
