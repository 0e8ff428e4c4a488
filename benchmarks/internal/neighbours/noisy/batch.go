package noisy

import (
	"bytes"
	"fmt"
)

// repeat sends batches until the plan is over. A request is done if its reply has the mark.
func (c *client) repeat(conn *conn, requests int, mark string, batch func() []byte) error {
	for more := true; more; more = Pause(c.over, c.Interval) {
		c.Begun += requests
		replies, err := conn.exchange(batch())
		if err != nil {
			return err
		}
		done := bytes.Count(replies, []byte(mark))
		if c.Done += done; done < requests {
			c.add(Work{Failed: requests - done, FirstFailure: unexpected(bytes.ReplaceAll(replies, []byte(mark), nil)).Error()})
		}
	}
	return nil
}

// set builds one batch, and changes only the digits of its keys.
func (c *client) set(conn *conn) error {
	verb := fmt.Sprintf("set new-%d-", c.id)
	one := fmt.Appendf(nil, "%s%0*d 0 0 %d\r\n", verb, keyDigits, 0, len(c.value))
	batch := bytes.Repeat(append(append(one, c.value...), lineEnd...), c.Depth)
	return c.repeat(conn, c.Depth, string(stored), func() []byte {
		for i := range c.Depth {
			putDigits(batch[i*len(batch)/c.Depth+len(verb):], c.Begun+i)
		}
		return batch
	})
}

func (c *client) get(conn *conn) error {
	var batch []byte
	for i := range c.Depth {
		batch = append(appendTinyKey(append(batch, "get "...), i%c.Keys), lineEnd...)
	}
	return c.repeat(conn, c.Depth, "VALUE ", func() []byte { return batch })
}

func (c *client) pollStats(conn *conn) error {
	return c.repeat(conn, 1, "END\r\n", func() []byte { return []byte("stats\r\n") })
}

// readOnce goes on from where a lost connection left off. A read is done if it hits.
func (c *client) readOnce(conn *conn) error {
	var request []byte
	for c.Begun < c.Keys {
		keys := min(c.Depth, c.Keys-c.Begun)
		request = appendTinyGet(request[:0], c.Begun, keys)
		c.Begun += keys
		replies, err := conn.exchange(request)
		if err != nil {
			return err
		}
		c.Done += bytes.Count(replies, []byte("VALUE "))
	}
	<-c.over.Done()
	return nil
}
