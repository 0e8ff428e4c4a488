package large

import (
	"fmt"
	"strconv"
	"strings"
)

// A code is a Reed-Solomon code.
type code struct {
	Data   int `json:"data"`
	Parity int `json:"parity"`
}

var standard, oneNode = code{10, 2}, code{1, 0}

func (c code) String() string     { return fmt.Sprintf("%d+%d", c.Data, c.Parity) }
func (c code) shards() int        { return c.Data + c.Parity }
func (c code) expansion() float64 { return float64(c.shards()) / float64(c.Data) }

func parseCode(text string) (code, error) {
	const most = 32 // each shard takes a process
	before, after, _ := strings.Cut(text, "+")
	data, err1 := strconv.ParseUint(strings.TrimSpace(before), 10, 8)
	parity, err2 := strconv.ParseUint(strings.TrimSpace(after), 10, 8)
	if err1 != nil || err2 != nil || data == 0 || data+parity > most {
		return code{}, fmt.Errorf("--codes takes codes such as 10+2, with at least 1 data shard and at most %d in all, not %q", most, text)
	}
	return code{int(data), int(parity)}, nil
}
