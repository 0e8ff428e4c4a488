package noisy

import (
	"bytes"
	"fmt"
	"io"
	"net"
	"time"
)

// LongKey is the key that slow readers ask for.
const LongKey = "long"

// readSlowly is done once the value has begun to arrive.
func (c *client) readSlowly(conn *conn) error {
	const trickle, hit = 4 << 10, "VALUE "
	c.Begun++
	if _, err := conn.Write(bytes.Repeat([]byte("get "+LongKey+"\r\n"), c.Depth)); err != nil {
		return err
	}
	piece := make([]byte, trickle)
	n, err := io.ReadAtLeast(conn, piece, len(hit)-1) // A miss is one byte shorter.
	if err != nil {
		return err
	}
	if !bytes.HasPrefix(piece, []byte(hit)) {
		return unexpected(piece[:n])
	}
	c.Done++
	for err == nil && Pause(c.over, c.Interval) {
		_, err = conn.Read(piece)
	}
	return err
}

// setLine begins a set of a key that this client has not used.
func (c *client) setLine() []byte {
	c.Begun++
	return fmt.Appendf(nil, "set upload-%d-%d 0 0 %d\r\n", c.id, c.Begun, len(c.value))
}

// pauseUpload is done once it has sent all that it will.
func (c *client) pauseUpload(conn *conn) error {
	if _, err := (&net.Buffers{c.setLine(), c.value[:len(c.value)/10*9]}).WriteTo(conn.Conn); err != nil {
		return err
	}
	c.Done++
	return conn.awaitClose()
}

// upload pauses between pieces, so that every client is in the middle of a value at once.
func (c *client) upload(conn *conn) error {
	const pieceSize = 64 << 10
	for more := true; more; more = c.over.Err() == nil {
		if _, err := conn.Write(c.setLine()); err != nil {
			return err
		}
		for at := 0; at < len(c.value); at += pieceSize {
			if _, err := conn.Write(c.value[at:min(at+pieceSize, len(c.value))]); err != nil {
				return err
			}
			time.Sleep(c.Interval)
		}
		reply, err := conn.exchange(lineEnd)
		if err != nil {
			return err
		}
		if !bytes.Equal(reply, stored) {
			return unexpected(reply)
		}
		c.Done++
	}
	return nil
}

// leak is done once the server has shown that it admitted the connection.
func (c *client) leak(conn *conn) error {
	c.Begun++
	if _, err := conn.exchange(); err != nil {
		return err
	}
	c.Done++
	return conn.awaitClose()
}

var scans = []string{"flush_prefix absent:\r\n", "lru_crawler metadump all\r\n", "stats sizes\r\n", "lru_crawler mgdump all\r\n"}

// scan leaves once the server has had time to start. Only the first client stays for
// its replies, which show that the server does run scans.
func (c *client) scan(conn *conn) error {
	const stay = 10 * time.Millisecond
	if c.id == 0 {
		return c.repeat(conn, 1, "OK\r\n", func() []byte { return []byte(scans[0]) })
	}
	c.Begun++
	if _, err := io.WriteString(conn, scans[c.id%len(scans)]); err != nil {
		return err
	}
	Pause(c.over, stay)
	return nil
}
