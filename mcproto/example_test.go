package mcproto_test

import (
	"fmt"

	"github.com/potluck-cache/potluck/mcproto"
)

func Example() {
	decoder := mcproto.Decoder{MaxItem: 1 << 20}
	in := []byte("set dish 0 0 4\r\nsoup\r\nget dish pie\r\nget incompl")

	var out []byte
	var req mcproto.Request
	values := map[string][]byte{}
	for n := decoder.Decode(in, &req); n > 0; n = decoder.Decode(in, &req) {
		in = in[n:]
		switch value, found := values[string(req.Key)]; {
		case req.Op == mcproto.Store:
			values[string(req.Key)] = req.Value
			out = req.AppendReply(out, &mcproto.Reply{})
		case found:
			out = req.AppendHit(out, &mcproto.Reply{Size: len(value)})
			out = req.AppendHitEnd(append(out, value...))
		default:
			out = req.AppendReply(out, &mcproto.Reply{Status: mcproto.NotFound})
		}
	}
	fmt.Printf("%q, leaving %q\n", out, in)
	// Output: "STORED\r\nVALUE dish 0 4\r\nsoup\r\nEND\r\n", leaving "get incompl"
}
