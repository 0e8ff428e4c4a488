package policies

import "math/rand/v2"

// A workload is a named way to make a script.
type workload struct {
	name, about string
	build       func(memory int64, seed uint64) (script, error)
}

func synthetic(name, about string, write func(*builder)) workload {
	return workload{name, about, func(memory int64, seed uint64) (script, error) {
		b := builder{script: script{memory: memory}, rng: rand.New(rand.NewPCG(seed, 0))}
		write(&b)
		return b.script, nil
	}}
}

// The windows.
const (
	change = "change" // from the first request after the traffic changes
	steady = "steady"
	hotSet = "hot set" // the reads of the hot set, from the start of the first scan
	whole  = "all"
)

var workloads = []workload{
	synthetic("ended-short-ttl", "50,000 keys are read twice and abandoned. Then 45,000 others are read at random, and filled with a TTL of 60 s.",
		func(b *builder) { afterAnEnd(b, 50_000, b.uniform(45_000).living(60)) }),
	synthetic("ended-uniform", "The same with no TTL.",
		func(b *builder) { afterAnEnd(b, 50_000, b.uniform(45_000)) }),
	synthetic("ended-read-once", "24,000 keys are read twice and abandoned. Then each new key is read once, 43,000 writes after its own.",
		func(b *builder) { b.abandon(24_000); readOnceLater(b, func() {}) }),
	synthetic("ended-behind-hot", "The same, while 2,000 keys that were there first are read all the time.", func(b *builder) {
		hot := b.loop(2000)
		b.fetch(6000, hot)
		b.abandon(24_000)
		readOnceLater(b, func() { b.unmeasured(hot()) })
	}),
	synthetic("ended-when-full", "As ended-read-once, in a cache that a scan has filled first.", func(b *builder) {
		b.fetch(70_000, b.fresh())
		b.abandon(24_000)
		readOnceLater(b, func() {})
	}),
	synthetic("ended-hot-set", "24,000 keys are read at random during a scan of 100,000, and abandoned. Then each new key is read once, 43,000 writes later.", func(b *builder) {
		hot, scan := b.uniform(24_000), b.fresh()
		b.repeat(100_000, func() {
			b.add(fetch, scan())
			b.add(fetch, hot())
			b.add(fetch, hot())
		})
		readOnceLater(b, func() {})
	}),
	synthetic("ended-loop", "24,000 keys are read twice and abandoned. Then a loop goes over 48,000 others.",
		func(b *builder) { afterAnEnd(b, 24_000, b.loop(48_000)) }),
	synthetic("moving-zipf", "Zipf 0.9 over 300,000 keys, which are all replaced after each 200,000 reads.", func(b *builder) {
		for range 4 {
			b.fetch(200_000, b.zipf(300_000, 0.9))
			b.measure(change)
		}
	}),
	synthetic("sliding", "Random reads in a range of 50,000 keys, which moves on by one key in three reads.", func(b *builder) {
		first, reads := b.reserve(b.scaled(300_000)), 0
		settled(b, func() request {
			reads++
			return request{key: first + int32(reads/3+b.rng.IntN(b.scaled(50_000))), size: usualSize}
		})
	}),
	synthetic("loop-too-large", "A loop over 70,000 keys takes turns with Zipf 0.9 over 100,000.", func(b *builder) {
		sources, turn := [...]source{b.loop(70_000), b.zipf(100_000, 0.9)}, 0
		settled(b, func() request { turn++; return sources[turn%2]() })
	}),
	synthetic("scan-short-idle", "15,000 hot keys are idle during each of four scans of 60,000 new keys.",
		func(b *builder) { idleScans(b, 15_000, 4, 60_000, b.fresh()) }),
	synthetic("scan-long-idle", "The same with three scans of 100,000 keys.",
		func(b *builder) { idleScans(b, 15_000, 3, 100_000, b.fresh()) }),
	synthetic("scan-huge-idle", "The same with two scans of 250,000 keys.",
		func(b *builder) { idleScans(b, 15_000, 2, 250_000, b.fresh()) }),
	synthetic("scan-short-ttl", "As scan-long-idle, but the scans store with a TTL of 60 s.",
		func(b *builder) { idleScans(b, 15_000, 3, 100_000, b.fresh().living(60)) }),
	synthetic("scan-large-set", "As scan-short-idle, with 22,000 hot keys.",
		func(b *builder) { idleScans(b, 22_000, 4, 60_000, b.fresh()) }),
	synthetic("scan-short-read", "15,000 hot keys get one read for every four keys of four scans of 60,000.",
		func(b *builder) { busyScans(b, 4, 60_000) }),
	synthetic("scan-long-read", "The same with one scan of 400,000 keys.",
		func(b *builder) { busyScans(b, 1, 400_000) }),
	synthetic("mixed-ttls", "Zipf 0.9 over 500,000 keys, with TTLs of 5 s, 30 s, an hour and none.",
		func(b *builder) { settled(b, b.zipf(500_000, 0.9).living(5, 30, 3600, 0)) }),
	synthetic("mixed-sizes", "Zipf 0.9 over 300,000 keys, with values of 100 to 10,000 bytes.",
		func(b *builder) { settled(b, b.zipf(300_000, 0.9).sized(100, 10_000)) }),
	synthetic("growing-sizes", "Zipf 0.9 over 300,000 keys of 500 to 1,500 bytes, and then over 100,000 others of 2,000 to 6,000.", func(b *builder) {
		b.fetch(250_000, b.zipf(300_000, 0.9).sized(500, 1500))
		afterAnEnd(b, 0, b.zipf(100_000, 0.9).sized(2000, 6000))
	}),
	synthetic("zipf-0.7", "Zipf 0.7 over 500,000 keys.", func(b *builder) { settled(b, b.zipf(500_000, 0.7)) }),
	synthetic("zipf-1.0", "Zipf 1.0 over 1,000,000 keys.", func(b *builder) { settled(b, b.zipf(1_000_000, 1)) }),
	synthetic("zipf-writes", "Zipf 0.9 over 500,000 keys, where one request in five is a store.", func(b *builder) {
		keys := b.zipf(500_000, 0.9)
		for _, window := range []string{"", steady} {
			b.measure(window)
			b.repeat(70_000, func() {
				for _, o := range [...]op{fetch, fetch, fetch, fetch, store} {
					b.add(o, keys())
				}
			})
		}
	}),
}

// settled measures the second half of a workload that does not change.
func settled(b *builder, s source) {
	b.fetch(350_000, s)
	b.measure(steady)
	b.fetch(350_000, s)
}

// afterAnEnd abandons some keys, and measures both halves of what follows.
func afterAnEnd(b *builder, abandoned int, s source) {
	if abandoned > 0 {
		b.abandon(abandoned)
	}
	for _, window := range []string{change, steady} {
		b.measure(window)
		b.fetch(250_000, s)
	}
}

// readOnceLater stores new keys, and reads each after 43,000 more. It calls beside after each store.
func readOnceLater(b *builder, beside func()) {
	next, behind := b.fresh(), int32(b.scaled(43_000))
	first := b.keys
	for _, window := range []string{change, steady} {
		b.measure(window)
		b.repeat(250_000, func() {
			r := next()
			b.add(store, r)
			if r.key -= behind; r.key >= first {
				b.add(read, r)
			}
			beside()
		})
	}
}

// idleScans reads each hot key once after each scan, which is measured, and then twice more.
func idleScans(b *builder, hotKeys, scans, length int, scan source) {
	hot := b.loop(hotKeys)
	b.fetch(hotKeys, hot)
	for range scans {
		b.measure("")
		b.fetch(hotKeys, hot)
		b.fetch(hotKeys, hot)
		b.fetch(length, scan)
		b.measure(hotSet)
		b.fetch(hotKeys, hot)
	}
}

// busyScans reads the hot set at random before each scan, and during it, which is measured.
func busyScans(b *builder, scans, length int) {
	hot, scan := b.uniform(15_000), b.fresh()
	for range scans {
		b.measure("")
		b.fetch(75_000, hot)
		b.measure(hotSet)
		b.repeat(length/4, func() {
			for range 4 {
				b.unmeasured(scan())
			}
			b.add(fetch, hot())
		})
	}
}
