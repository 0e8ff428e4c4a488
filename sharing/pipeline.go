package sharing

import (
	"hash/maphash"

	"github.com/potluck-cache/potluck/internal/cacheline"
	"github.com/potluck-cache/potluck/slab"
)

const (
	// PipelineKeys is the most keys that one call of [Pipeline.Expect] looks at.
	PipelineKeys = 32
	// With fewer objects than this, they are mostly in the processor's caches already.
	fewObjects = 16 << 10
)

// A Pipeline makes one goroutine's requests faster than [Proxy.Do] does, with the
// same results. The zero value is ready, and may serve any proxy.
type Pipeline struct {
	entry Entry // the partition's own would have to come from the core that last used it

	// What Expect was told.
	proxy           *Proxy
	homes           [PipelineKeys]*partition
	begun, expected int
}

// WantsExpect reports whether the cache is large enough for [Pipeline.Expect] to pay.
func (px *Proxy) WantsExpect() bool {
	partitions := px.cache.partitions
	return partitions[0].index.RoughLen()*len(partitions) > fewObjects
}

// Expect says that requests for these keys are about to come. A request in a large
// cache mostly waits for two loads from memory, of its bucket and then of its
// object; this makes the loads of many requests overlap. It takes no lock, and a
// wrong key does no harm.
func (pl *Pipeline) Expect(px *Proxy, keys [][]byte) {
	keys = keys[:min(len(keys), PipelineKeys)]
	pl.proxy, pl.begun, pl.expected = px, 0, len(keys)
	var hashes [PipelineKeys]uint64
	var refs [PipelineKeys]slab.Ref
	for i, key := range keys {
		hashes[i] = maphash.Bytes(px.namespace.seed, key)
		pl.homes[i] = px.cache.partitionOf(hashes[i])
		refs[i] = pl.homes[i].index.PrefetchBucket(hashes[i])
	}
	for i, p := range pl.homes[:len(keys)] {
		if refs[i] = p.index.Guess(refs[i], hashes[i]); refs[i] != slab.Nil {
			p.arena.Prefetch(refs[i])
			p.arena.Prefetch(refs[i].Add(64))
			p.arena.Prefetch(refs[i].Add(120))
		}
	}
	if px.records.Load() > 0 {
		expectRecords(px, pl.homes[:len(keys)], refs[:])
	}
}

// Do is [Proxy.Do]. If another request is expected, the cache lines that it is
// sure to write travel from other cores while this one runs.
func (pl *Pipeline) Do(px *Proxy, key []byte, f func(*Entry) error) error {
	if pl.begun++; px == pl.proxy && pl.begun < pl.expected && pl.homes[pl.begun] != pl.homes[pl.begun-1] {
		next := pl.homes[pl.begun]
		cacheline.Claim(&next.mu)
		cacheline.Claim(&next.share(px).seen)
		cacheline.Claim(&next.share(px).counts.Tallies)
	}
	return px.do(&pl.entry, key, f)
}
