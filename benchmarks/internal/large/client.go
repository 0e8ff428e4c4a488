package large

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"strconv"
	"strings"
	"time"
)

var errWrongValue = errors.New("wrong value")

// requestTimeout bounds one request. A GiB takes 14 seconds on one modelled link.
const requestTimeout = 2 * time.Minute

// A client streams values in the text protocol, where a stock one would hold them whole.
type client struct {
	conn    net.Conn
	replies *bufio.Reader
	buffer  []byte
	unwatch func() bool
}

// dial returns a client whose requests fail once ctx ends.
func dial(ctx context.Context, addr string) (*client, error) {
	conn, err := new(net.Dialer).DialContext(ctx, "tcp", addr)
	if err != nil {
		return nil, err
	}
	return &client{conn, bufio.NewReader(conn), make([]byte, 256<<10), context.AfterFunc(ctx, func() { conn.Close() })}, nil
}

func (c *client) close() {
	c.unwatch()
	c.conn.Close()
}

func (c *client) send(command string) error {
	if err := c.conn.SetDeadline(time.Now().Add(requestTimeout)); err != nil {
		return err
	}
	_, err := io.WriteString(c.conn, command+"\r\n")
	return err
}

func (c *client) expect(lines ...string) error {
	for _, want := range lines {
		line, err := c.replies.ReadString('\n')
		if err != nil {
			return err
		}
		if line != want+"\r\n" {
			return fmt.Errorf("the server said %.200q, not %q", strings.TrimSpace(line), want)
		}
	}
	return nil
}

func (c *client) set(key string, size int) (time.Duration, error) {
	return timed("set "+key, func() error {
		if err := c.send(fmt.Sprintf("set %s 0 0 %d", key, size)); err != nil {
			return err
		}
		// The wrapper hides ReadFrom, which would take a smaller buffer of its own.
		if _, err := io.CopyBuffer(struct{ io.Writer }{c.conn}, newValue(key, size), c.buffer); err != nil {
			return err
		}
		if err := c.send(""); err != nil {
			return err
		}
		return c.expect("STORED")
	})
}

// get fails on a miss, and on any byte that set would not have sent.
func (c *client) get(key string, size int) (time.Duration, error) {
	return timed("get "+key, func() error {
		if err := c.send("get " + key); err != nil {
			return err
		}
		if err := c.expect(fmt.Sprintf("VALUE %s 0 %d", key, size)); err != nil {
			return err
		}
		if err := newValue(key, size).check(io.LimitReader(c.replies, int64(size)), c.buffer); err != nil {
			return err
		}
		return c.expect("", "END")
	})
}

// stat returns one field of stats lambda.
func (c *client) stat(name string) (int64, error) {
	if err := c.send("stats lambda"); err != nil {
		return 0, err
	}
	var found string
	for {
		line, err := c.replies.ReadString('\n')
		if err != nil {
			return 0, err
		}
		if text, ok := strings.CutPrefix(line, "STAT "+name+" "); ok {
			found = strings.TrimSpace(text)
		} else if !strings.HasPrefix(line, "STAT ") {
			break
		}
	}
	n, err := strconv.ParseInt(found, 10, 64)
	if err != nil {
		return 0, fmt.Errorf("read %s from stats lambda: %w", name, err)
	}
	return n, nil
}

func timed(what string, request func() error) (time.Duration, error) {
	start := time.Now()
	if err := request(); err != nil {
		return 0, fmt.Errorf("%s: %w", what, err)
	}
	return time.Since(start), nil
}
