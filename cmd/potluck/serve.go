package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"os"
	"runtime"
	"runtime/debug"
	"strconv"

	"github.com/potluck-cache/potluck/internal/admin"
	"github.com/potluck-cache/potluck/internal/config"
	"github.com/potluck-cache/potluck/internal/process"
	"github.com/potluck-cache/potluck/internal/size"
	"github.com/potluck-cache/potluck/internal/version"
	"github.com/potluck-cache/potluck/lambdatier"
	"github.com/potluck-cache/potluck/lru"
	"github.com/potluck-cache/potluck/proxy"
	"github.com/potluck-cache/potluck/sharing"
)

// gcPercent trades collections, which are cheap because objects are off the
// heap, for resident memory.
const gcPercent = 25

// serve runs a server until ctx is cancelled.
func serve(ctx context.Context, cfg *config.Config, stdout io.Writer, log *slog.Logger, level *slog.LevelVar) (err error) {
	if os.Getenv("GOGC") == "" {
		debug.SetGCPercent(gcPercent)
	}
	if cfg.Lambda != nil && os.Getenv("GOMAXPROCS") == "" {
		// Transfers would otherwise take every processor, and a loop that wakes would
		// wait its turn behind them. The kernel lets it in sooner than Go does.
		runtime.GOMAXPROCS(runtime.GOMAXPROCS(0) + cfg.Threads + 2)
	}
	for _, warning := range warnings(cfg) {
		log.Warn(warning)
	}
	// Before -u takes effect, as for passwords and ports. No node starts until a client needs one.
	tier, err := startTier(ctx, cfg.Lambda, log)
	if err != nil {
		return fmt.Errorf("the Lambda tier: %w", err)
	}
	cache, err := sharing.New(cacheOptions(cfg, tier.pool))
	if err != nil {
		return errors.Join(err, tier.close())
	}
	// The tier stops first, because the pool reaches into the cache when it loses a value.
	defer func() { err = errors.Join(err, tier.close(), cache.Close()) }()

	sockets, err := setUp(cfg, log)
	if err != nil {
		return err
	}
	defer sockets.closeAdmin()
	// Only now, so that a start which finds its port taken leaves the other server's file.
	defer keepPIDFile(cfg.Process.PIDFile, log)()

	var shutdown context.CancelFunc
	if cfg.Shutdown {
		ctx, shutdown = context.WithCancel(ctx)
		defer shutdown()
	}
	watchers := newWatchers(cfg, cache)
	options := proxy.Options{
		Cache: cache, Listeners: sockets.proxies, Policies: policies(cfg),
		Threads: cfg.Threads, MaxItem: cfg.MaxValue, MaxConnections: cfg.MaxConnections,
		Protocol: cfg.Protocol, NoCAS: cfg.NoCAS, NoDumps: cfg.NoDumps, Shutdown: shutdown,
		IdleTimeout: cfg.IdleTimeout, AuthTimeout: cfg.AuthTimeout,
		Settings: map[string]string{"tcp_backlog": strconv.Itoa(cfg.Backlog), "umask": fmt.Sprintf("%o", uint32(cfg.SocketMode))},
		Stats:    watchers.statGroups(cfg.NoDumps), NoMeter: cfg.NoMeter,
		Log: log, LogLevel: level,
	}
	if tier.pool != nil {
		options.Tier = tier.pool
	}
	server, err := proxy.Start(options)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, server.Close()) }()
	defer watchers.start(ctx, cfg, server)()

	adminLine := ""
	if sockets.admin != nil {
		sources := admin.Sources{Cache: cache, Server: server, Pool: tier.pool, Controller: watchers.controller, Forecaster: watchers.forecaster,
			Config: func() *config.Config { return cfg }, Reloads: func() admin.Reloads { return admin.Reloads{} }}
		defer serveAdmin(sockets.admin, sources, log)()
		adminLine = fmt.Sprintf("admin http://%s\n", sockets.admin.Addr())
	}

	fmt.Fprintf(stdout, "potluck %s: memory %s, threads %d, partitions %d\n", version.Potluck, size.Format(cfg.Memory), cfg.Threads, cache.Stats().Partitions)
	printTier(stdout, cfg.Lambda)
	printProxies(stdout, cfg)
	fmt.Fprint(stdout, adminLine, "ready\n")
	if process.IsDaemon() {
		if err := process.Detach(level.Level() < slog.LevelWarn); err != nil {
			return err
		}
	}
	<-ctx.Done()
	log.Info("stopping")
	return nil
}

func cacheOptions(cfg *config.Config, pool *lambdatier.Pool) sharing.Options {
	options := sharing.Options{Memory: cfg.Memory, Partitions: cfg.Partitions, Threads: cfg.Threads, RippleSlack: cfg.RippleSlack}
	if pool != nil {
		options.FreeLarge = pool.Free
	}
	quotas := initialQuotas(cfg)
	for i, p := range cfg.Proxies {
		policy := lru.Segmented
		switch p.LRU {
		case config.Flat:
			policy = lru.Flat
		case config.FIFO:
			policy = lru.FIFO
		}
		options.Proxies = append(options.Proxies, sharing.ProxyOptions{
			Name: p.Name, Namespace: p.Namespace, Quota: quotas[i], MaxQuota: p.MaxQuota,
			LargeQuota: p.LargeQuota, LRU: policy, NoEvict: cfg.NoEvict,
		})
	}
	return options
}

func policies(cfg *config.Config) map[string]proxy.Policy {
	byName := map[string]proxy.Policy{}
	for _, p := range cfg.Proxies {
		byName[p.Name] = proxy.Policy{
			Passwords: p.Passwords, ReadOnly: p.ReadOnly, NoFlush: p.NoFlush || cfg.NoFlush,
			MaxConnections: p.MaxConnections, SharedHitDelay: p.SharedHitDelay,
		}
	}
	return byName
}

func warnings(cfg *config.Config) []string {
	if most := sharing.MaxPartitions(cfg.Memory); cfg.Partitions > most {
		return append(cfg.Warnings, fmt.Sprintf("with more than %d partitions in %s, a full cache with values of many sizes may evict from a proxy that is under its quota", most, size.Format(cfg.Memory)))
	}
	return cfg.Warnings
}
