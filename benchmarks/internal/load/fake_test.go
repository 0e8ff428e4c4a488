package load

import (
	"bufio"
	"fmt"
	"io"
	"net"
	"strconv"
	"strings"
	"sync"
	"testing"
)

// fake is a plain, slow cache on a real socket, whose replies a test may spoil.
type fake struct {
	send func(conn net.Conn, reply string)

	mu       sync.Mutex
	values   map[string]string
	requests []string
}

func honestly(conn net.Conn, reply string) { _, _ = io.WriteString(conn, reply) }

// dialFake starts a fake that replies through send, and connects a client to it.
func dialFake(t *testing.T, connections int, send func(net.Conn, string)) (*Client, *fake) {
	t.Helper()
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	f := &fake{send: send, values: map[string]string{}}
	var running sync.WaitGroup
	running.Go(func() {
		for {
			conn, err := listener.Accept()
			if err != nil {
				return
			}
			running.Go(func() { f.serve(conn) })
		}
	})
	t.Cleanup(func() {
		listener.Close()
		running.Wait()
	})
	return mustDial(t, listener.Addr().String(), connections), f
}

func mustDial(t *testing.T, addr string, connections int) *Client {
	t.Helper()
	c, err := Dial(t.Context(), addr, connections)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { c.Close() })
	return c
}

func (f *fake) serve(conn net.Conn) {
	defer conn.Close()
	in := bufio.NewReader(conn)
	for {
		line, err := in.ReadString('\n')
		if err != nil {
			return
		}
		words := strings.Fields(line)
		var value string
		if words[0] == "set" {
			size, _ := strconv.Atoi(words[4])
			body := make([]byte, size+2)
			if _, err := io.ReadFull(in, body); err != nil {
				return
			}
			value = string(body[:size])
		}
		f.send(conn, f.apply(words[0], words[1], value))
	}
}

func (f *fake) apply(verb, key, value string) string {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.requests = append(f.requests, verb+" "+key)
	if verb == "set" {
		f.values[key] = value
		return "STORED\r\n"
	}
	if value, ok := f.values[key]; ok {
		return fmt.Sprintf("VALUE %s 0 %d\r\n%s\r\nEND\r\n", key, len(value), value)
	}
	return "END\r\n"
}

// history returns every request so far, as "verb key".
func (f *fake) history() []string {
	f.mu.Lock()
	defer f.mu.Unlock()
	return f.requests
}
