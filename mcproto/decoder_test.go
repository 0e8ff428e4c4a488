package mcproto_test

import (
	"fmt"
	"testing"

	"github.com/potluck-cache/potluck/mcproto"
)

func TestUpcomingKeysLeaveTheDecoderAndTheRequestAlone(t *testing.T) {
	d, in := mcproto.Decoder{MaxItem: 1 << 20}, []byte("mg YQ== b\r\nget b c\r\nms ZA== 6 b\r\nget no\r\nmg ZQ== b v\r\nget incompl")
	var req, scratch mcproto.Request
	in = in[d.Decode(in, &req):]
	if got := fmt.Sprintf("%s", d.Upcoming(make([][]byte, 0, 8), in, &scratch)); got != "[b c ZA== ZQ==]" || string(req.Key) != "a" {
		t.Errorf("got %s, and the request has the key %q", got, req.Key)
	}
	if d.Decode(in, &req); string(req.Key) != "b" {
		t.Errorf("the next key is %q", req.Key)
	}
}
