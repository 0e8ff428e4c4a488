package proxy_test

import (
	"fmt"
	"io"
	"net"

	"github.com/potluck-cache/potluck/proxy"
	"github.com/potluck-cache/potluck/sharing"
)

func Example() {
	cache, err := sharing.New(sharing.Options{Proxies: []sharing.ProxyOptions{{Name: "web", Quota: 64 << 20}}})
	if err != nil {
		panic(err)
	}
	defer cache.Close()
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		panic(err)
	}
	server, err := proxy.Start(proxy.Options{Cache: cache, Listeners: []proxy.Listener{{Listener: listener, Proxies: []string{"web"}}}})
	if err != nil {
		panic(err)
	}
	defer server.Close()

	conn, err := net.Dial("tcp", listener.Addr().String())
	if err != nil {
		panic(err)
	}
	defer conn.Close()
	fmt.Fprint(conn, "set dish 0 0 4\r\nsoup\r\nget dish\r\nquit\r\n")
	reply, _ := io.ReadAll(conn)
	fmt.Printf("%q\n", reply)
	// Output: "STORED\r\nVALUE dish 0 4\r\nsoup\r\nEND\r\n"
}
