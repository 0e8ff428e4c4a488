package sharing

import (
	"errors"
	"io"

	"github.com/potluck-cache/potluck/slab"
)

// ErrRevoked ends an [Upload], or a [Pin] on a value that has left the cache, when its
// memory is needed and the proxy's quota is too small to pay for it.
var ErrRevoked = errors.New("sharing: the memory of a value in transit was needed")

// maxCopy is the most that is copied at a time, which is how long a page move may wait.
const maxCopy = 512 << 10

// A cursor is a place in a pinned chain. Positions count from the chain's first byte.
type cursor struct {
	p        *partition
	proxy    *Proxy
	chain    *pinned
	pos, end int

	// The piece that was last looked up, which holds until a page of pieces moves.
	at      slab.Ref
	atIndex int
	moves   uint64

	runs [][]byte
}

func (c *cursor) open(p *partition, px *Proxy, chain *pinned, pos, end int) {
	*c = cursor{p: p, proxy: px, chain: chain, pos: pos, end: end, runs: c.runs}
}

// Active reports whether it has yet to be released.
func (c *cursor) Active() bool { return c.chain != nil }

// Len returns the number of bytes that are left.
func (c *cursor) Len() int { return c.end - c.pos }

// seek returns the piece with an index. The caller holds the lock.
func (c *cursor) seek(index int) slab.Ref {
	if moves := c.p.pieces.Moves(); c.at == slab.Nil || c.moves != moves || c.atIndex > index {
		c.at, c.atIndex, c.moves = c.chain.first, 0, moves
	}
	for ; c.atIndex < index; c.atIndex++ {
		c.at = c.p.piece(c.at).next
	}
	return c.at
}

// copyUpTo calls f with the memory of up to n bytes, and moves on by as many as it returns.
func (c *cursor) copyUpTo(n int, f func([][]byte) int) error {
	if n = min(n, c.Len(), maxCopy); n == 0 {
		return nil
	}
	p := c.p
	p.lock()
	if c.chain.revoked {
		p.mu.Unlock()
		return ErrRevoked
	}
	skip := c.pos % pieceData
	c.runs = c.runs[:0]
	for run := range p.runs(chain{c.seek(c.pos / pieceData), uint32(skip + n)}) {
		c.runs, skip = append(c.runs, run[skip:]), 0
	}
	p.copying.RLock()
	defer p.copying.RUnlock()
	p.mu.Unlock()
	c.pos += f(c.runs)
	return nil
}

// Read copies the next bytes out.
func (c *cursor) Read(dst []byte) (n int, err error) {
	if c.Len() == 0 {
		return 0, io.EOF
	}
	err = c.copyUpTo(len(dst), func(runs [][]byte) int {
		for _, run := range runs {
			n += copy(dst[n:], run)
		}
		return n
	})
	return n, err
}
