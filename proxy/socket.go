package proxy

// A value is sent straight from the cache if copying it would cost more than the
// system call that it then needs to itself, and if one call can take its pieces.
const minLent, maxLent = 32 << 10, 4 << 20

// writeNow writes as much of the output as a socket takes without waiting.
func (c *session) writeNow(fd int) error {
	if c.loan.Active() {
		return c.writeLent(fd)
	}
	if len(c.out) == 0 {
		return nil
	}
	n, err := writeSocket(fd, c.out)
	c.wrote(n)
	return err
}

// writeLent writes the output with the lent pieces in their place, and returns the
// loan. It leaves what the socket did not take as the whole output.
func (c *session) writeLent(fd int) error {
	defer c.loan.Return()
	c.pieces[0] = c.out[:c.lentAt]
	c.pieces = append(c.pieces, c.out[c.lentAt:])
	total := 0
	for _, piece := range c.pieces {
		total += len(piece)
	}
	n, err := c.writePieces(fd)
	c.bytesOut.Add(uint64(n))
	c.effort += n

	c.scratch = append(c.scratch[:0], c.out[c.lentAt:]...) // the ending, which is about to be overwritten
	c.pieces[len(c.pieces)-1] = c.scratch
	c.out = c.out[:copy(c.out, c.out[min(n, c.lentAt):c.lentAt])]
	if n < total {
		c.reserve(total - n)
		skip := max(n-c.lentAt, 0)
		for _, piece := range c.pieces[1:] {
			c.out, skip = append(c.out, piece[min(skip, len(piece)):]...), max(skip-len(piece), 0)
		}
	}
	return err
}
