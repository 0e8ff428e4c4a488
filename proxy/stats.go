package proxy

import (
	"fmt"
	"os"
	"strconv"
	"strings"

	"golang.org/x/sys/unix"

	"github.com/potluck-cache/potluck/internal/version"
	"github.com/potluck-cache/potluck/mcproto"
	"github.com/potluck-cache/potluck/sharing"
)

func (c *session) stats() {
	status := mcproto.OK
	group, args, _ := strings.Cut(strings.Join(strings.Fields(string(c.req.Value)), " "), " ")
	switch group {
	case "":
		c.processStats()
		c.namespaceStats()
	case "proxies":
		c.proxyStats()
	case "ripple":
		status = c.rippleStats(args)
	default:
		status = mcproto.Unknown
	}
	c.reply(status)
}

func (c *session) stat(name, value string) { c.out = c.req.AppendStat(c.out, name, value) }

func (c *session) count(name string, n uint64) { c.stat(name, strconv.FormatUint(n, 10)) }
func (c *session) gauge(name string, n int64)  { c.stat(name, strconv.FormatInt(n, 10)) }

// processStats are the part of plain stats that is the same for every caller.
func (c *session) processStats() {
	s := c.server
	now, cache := s.options.Cache.Now(), s.options.Cache.Stats()
	c.gauge("pid", int64(os.Getpid()))
	c.gauge("uptime", max(now.Unix()-s.started.Unix(), 0))
	c.gauge("time", now.Unix())
	c.stat("version", mcproto.ServerVersion)
	c.stat("potluck_version", version.Potluck)
	c.gauge("pointer_size", strconv.IntSize)
	var usage unix.Rusage
	if unix.Getrusage(unix.RUSAGE_SELF, &usage) == nil {
		c.stat("rusage_user", fmt.Sprintf("%d.%06d", usage.Utime.Sec, usage.Utime.Usec))
		c.stat("rusage_system", fmt.Sprintf("%d.%06d", usage.Stime.Sec, usage.Stime.Usec))
	}
	c.gauge("threads", int64(s.options.Threads))
	c.gauge("max_connections", int64(s.options.MaxConnections))
	c.count("rejected_connections", s.rejected.Load())
	c.count("panics", s.panics.Load())
	c.gauge("hash_bytes", cache.IndexBytes)
	c.count("slabs_moved", cache.PageMoves)
	c.count("slab_evictions", cache.SlabEvictions)
}

// namespaceStats are the rest: to its clients, a namespace is the whole server.
func (c *session) namespaceStats() {
	var counts sharing.ProxyCounts
	var traffic Traffic
	var flushes uint64
	var limit int64
	for _, px := range c.tenant.Neighbours() {
		stats, t := px.Stats(), c.server.tenants[px]
		counts.Add(&stats.ProxyCounts)
		traffic.add(t.traffic())
		flushes += t.flushes.Load()
		limit += stats.Quota
	}
	tally := &counts.Tallies
	c.count("curr_connections", traffic.Open)
	c.count("total_connections", traffic.Total)
	c.count("cmd_get", counts.OwnHits+counts.SharedHits+counts.Misses)
	c.count("cmd_set", tally[setCommands])
	c.count("cmd_flush", flushes)
	c.count("cmd_touch", tally[touchHits]+tally[touchMisses])
	for i, name := range tallyNames {
		if name != "" {
			c.count(name, tally[i])
		}
	}
	c.count("bytes_read", traffic.BytesIn)
	c.count("bytes_written", traffic.BytesOut)
	c.gauge("limit_maxbytes", limit)
	objects, bytes := c.tenant.NamespaceSize()
	c.gauge("bytes", bytes)
	c.gauge("curr_items", objects)
	c.count("total_items", counts.Stores)
	c.count("expired_unfetched", counts.Losses.ReclaimedUnfetched)
	c.count("evicted_unfetched", counts.Losses.EvictedUnfetched)
	c.count("evictions", counts.Losses.Evicted)
	c.count("reclaimed", counts.Losses.Reclaimed)
}

var tallyNames = [...]string{
	getHits: "get_hits", getMisses: "get_misses", getExpired: "get_expired", getFlushed: "get_flushed",
	casHits: "cas_hits", casMisses: "cas_misses", casBadValues: "cas_badval",
	deleteHits: "delete_hits", deleteMisses: "delete_misses",
	incrHits: "incr_hits", incrMisses: "incr_misses", decrHits: "decr_hits", decrMisses: "decr_misses",
	touchHits: "touch_hits", touchMisses: "touch_misses",
	storesTooLarge: "store_too_large", storesWithoutMemory: "store_no_memory",
}
