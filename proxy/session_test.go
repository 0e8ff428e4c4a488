package proxy

import (
	"strings"
	"testing"

	"github.com/potluck-cache/potluck/internal/cachetest"
	"github.com/potluck-cache/potluck/sharing"
)

// newSession returns a session that the test drives itself.
func newSession(t testing.TB) *session {
	cache := cachetest.New(t, sharing.Options{Proxies: []sharing.ProxyOptions{{Name: "a", Quota: 8 << 20}}})
	server, err := Start(Options{Cache: cache.Cache})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { server.Close() })
	c := server.newSession(&door{}, nil)
	c.become(server.tenants[cache.Proxies()[0]])
	return c
}

// feed runs input as a loop would, and appends the output to dst.
func (c *session) feed(dst, input []byte) []byte {
	c.in.borrow(input)
	for c.received(len(input)); c.state == needsRun; {
		c.run()
		dst = append(dst, c.out...)
	}
	c.in.keep()
	return dst
}

const mixedRequests = "set key 5 100 2\r\n10\r\nget key  no key \r\nincr key 1\nappend key 0 0 1 noreply\r\n0\r\ngat 50 key\r\ndelete key\r\n"

func TestRequestsMayBeCutAtAnyTwoBytes(t *testing.T) {
	c := newSession(t)
	const want = "STORED\r\nVALUE key 5 2\r\n10\r\nVALUE key 5 2\r\n10\r\nEND\r\n11\r\nVALUE key 5 3\r\n110\r\nEND\r\nDELETED\r\n"
	for i := range len(mixedRequests) {
		for j := i; j < len(mixedRequests); j++ {
			var got []byte
			for _, piece := range []string{mixedRequests[:i], mixedRequests[i:j], mixedRequests[j:]} {
				buffer := []byte(piece)
				got = c.feed(got, buffer)
				clear(buffer) // as the loop's next read would
			}
			if string(got) != want {
				t.Fatalf("cut at %d and %d: %q", i, j, got)
			}
		}
	}
}

func TestCommandsDoNotAllocate(t *testing.T) {
	c := newSession(t)
	input, out := []byte(strings.Repeat(mixedRequests, 10)), make([]byte, 0, 4096)
	if allocs := testing.AllocsPerRun(100, func() { c.feed(out, input) }); allocs != 0 {
		t.Errorf("%v allocations", allocs)
	}
}
