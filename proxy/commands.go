package proxy

import (
	"strconv"

	"github.com/potluck-cache/potluck/mcproto"
	"github.com/potluck-cache/potluck/sharing"
)

// These are the commands on one key. Each runs under the key's lock, and runs
// again if its Store finds no memory, so it counts and replies only after that.

func (c *session) get(e *sharing.Entry) error {
	req := &c.req
	result := e.Read()
	tallyGet(e, req.Has(mcproto.SetExptime))
	if result == sharing.Miss {
		c.reply(mcproto.NotFound)
		return nil
	}
	if result == sharing.SharedHit {
		c.holdReply()
	}
	if req.Has(mcproto.SetExptime) {
		e.SetTTL(c.ttl(req.Exptime))
	}
	info := e.Info()
	c.reserve(info.Size)
	c.out = req.AppendHit(c.out, &mcproto.Reply{Size: info.Size, Flags: info.Flags, CAS: info.CAS})
	c.out = req.AppendHitEnd(e.AppendValue(c.out))
	return nil
}

func (c *session) store(e *sharing.Entry) error {
	req := &c.req
	if req.Has(mcproto.Oversized) {
		return sharing.ErrTooLarge
	}
	status := c.mayStore(e)
	if status == mcproto.OK {
		item := sharing.Item{Value: req.Value, Flags: req.Flags, TTL: c.ttl(req.Exptime)}
		if req.Mode == mcproto.Append || req.Mode == mcproto.Prepend {
			item = c.joined(e)
		}
		if err := e.Store(&item); err != nil {
			return err
		}
	}
	tallyStore(e, status, req.Has(mcproto.CompareCAS))
	c.reply(status)
	return nil
}

// mayStore checks a store's conditions.
func (c *session) mayStore(e *sharing.Entry) mcproto.Status {
	switch req := &c.req; {
	case req.Has(mcproto.CompareCAS) && !e.Found():
		return mcproto.NotFound
	case req.Has(mcproto.CompareCAS) && e.Info().CAS != req.CAS:
		return mcproto.Exists
	case req.Mode == mcproto.Set, req.Mode == mcproto.Add && !e.Found():
		return mcproto.OK
	case req.Mode == mcproto.Add:
		e.Refresh()
		return mcproto.NotStored
	case !e.Found():
		return mcproto.NotStored
	case req.Mode != mcproto.Replace && !c.decoder.Fits(len(req.Key), e.Info().Size+len(req.Value), e.Info().Flags):
		return mcproto.NotStored
	}
	return mcproto.OK
}

// joined returns the result of an append or a prepend, which keeps the old flags and life.
func (c *session) joined(e *sharing.Entry) sharing.Item {
	if c.req.Mode == mcproto.Append {
		c.scratch = append(e.AppendValue(c.scratch[:0]), c.req.Value...)
	} else {
		c.scratch = e.AppendValue(append(c.scratch[:0], c.req.Value...))
	}
	info := e.Info()
	return sharing.Item{Value: c.scratch, Flags: info.Flags, TTL: info.TTL}
}

func (c *session) delete(e *sharing.Entry) error {
	c.reply(tallyFound(e, deleteHits, deleteMisses))
	e.Delete()
	return nil
}

func (c *session) touch(e *sharing.Entry) error {
	if e.Found() {
		e.Refresh()
		e.SetTTL(c.ttl(c.req.Exptime))
	}
	c.reply(tallyFound(e, touchHits, touchMisses))
	return nil
}

// longestCounter is the longest value that arithmetic reads, padding included.
const longestCounter = 512

func (c *session) arithmetic(e *sharing.Entry) error {
	req := &c.req
	hits, misses := incrHits, incrMisses
	if req.Mode == mcproto.Decrement {
		hits, misses = decrHits, decrMisses
	}
	if !e.Found() {
		c.reply(tallyFound(e, hits, misses))
		return nil
	}
	info := e.Info()
	if c.scratch = c.scratch[:0]; info.Size <= longestCounter {
		c.scratch = e.AppendValue(c.scratch)
	}
	n, ok := mcproto.ParseCounter(c.scratch)
	if !ok {
		c.reply(mcproto.NotNumeric)
		return nil
	}
	if req.Mode == mcproto.Increment {
		n += req.Number
	} else {
		n -= min(n, req.Number)
	}
	// Like memcached, pad a number that got shorter.
	for c.scratch = strconv.AppendUint(c.scratch[:0], n, 10); len(c.scratch) < info.Size; {
		c.scratch = append(c.scratch, ' ')
	}
	if err := e.Store(&sharing.Item{Value: c.scratch, Flags: info.Flags, TTL: info.TTL}); err != nil {
		return err
	}
	e.Tally(hits)
	c.out = req.AppendReply(c.out, &mcproto.Reply{Number: n})
	return nil
}
