package proxy

import (
	"errors"
	"log/slog"
	"time"

	"github.com/potluck-cache/potluck/mcproto"
	"github.com/potluck-cache/potluck/sharing"
)

// execute runs the request that was just decoded, and appends its reply.
func (c *session) execute() {
	req := &c.req
	switch req.Op {
	case mcproto.None:
	case mcproto.Malformed:
		c.out = req.AppendFault(c.out)
	case mcproto.Get:
		c.onKey(c.get)
	case mcproto.Store:
		c.onKey(c.store)
	case mcproto.Delete:
		c.onKey(c.delete)
	case mcproto.Arithmetic:
		c.onKey(c.arithmetic)
	case mcproto.Touch:
		c.onKey(c.touch)
	case mcproto.Flush:
		c.tenant.flushes.Add(1)
		c.tenant.Flush(c.ttl(req.Exptime))
		c.reply(mcproto.OK)
	case mcproto.Stats:
		c.stats()
	case mcproto.Verbosity:
		c.setVerbosity()
		c.reply(mcproto.OK)
	case mcproto.Quit:
		c.reply(mcproto.OK)
		c.state = needsClose
	case mcproto.Version, mcproto.Noop:
		c.reply(mcproto.OK)
	}
}

// onKey runs a command on the request's key. The command appends its own reply,
// unless it fails.
func (c *session) onKey(command func(*sharing.Entry) error) {
	err := c.tenant.Do(c.req.Key, command)
	if err == nil {
		return
	}
	status, tally := mcproto.NoMemory, storesWithoutMemory
	if errors.Is(err, sharing.ErrTooLarge) {
		status, tally = mcproto.TooLarge, storesTooLarge
	}
	_ = c.tenant.Do(c.req.Key, func(e *sharing.Entry) error { // the key is good, and nothing here fails
		e.Tally(tally)
		// The client meant to replace the value, so it must not stay current.
		if c.req.Op == mcproto.Store && c.req.Mode == mcproto.Set && !c.req.Has(mcproto.CompareCAS) {
			e.Delete()
		}
		return nil
	})
	c.reply(status)
}

func (c *session) reply(status mcproto.Status) {
	c.out = c.req.AppendReply(c.out, &mcproto.Reply{Status: status})
}

// ttl turns a client's expiry into the cache's.
func (c *session) ttl(exptime mcproto.Exptime) time.Duration {
	if !exptime.IsUnixTime() {
		return time.Duration(exptime) * time.Second
	}
	if left := int64(exptime) - c.server.options.Cache.Now().Unix(); left > 0 {
		return time.Duration(left) * time.Second
	}
	return -time.Second
}

// ownsServer reports whether the session's proxy is the only one, and so may
// change what is common to all.
func (c *session) ownsServer() bool { return len(c.server.tenants) == 1 }

var verbosities = [...]slog.Level{slog.LevelWarn, slog.LevelInfo, slog.LevelDebug}

func (c *session) setVerbosity() {
	if level := c.server.options.LogLevel; level != nil && c.ownsServer() {
		level.Set(verbosities[min(c.req.Number, uint64(len(verbosities)-1))])
	}
}
