package sharing

import (
	"hash/maphash"

	"github.com/potluck-cache/potluck/slab"
)

const (
	// PrefetchKeys is the most keys that one call of [Proxy.Prefetch] looks at.
	PrefetchKeys = 32
	// With fewer objects than this, they are mostly in the processor's caches already.
	fewObjects = 16 << 10
)

// WantsPrefetch reports whether the cache is large enough for Prefetch to pay.
func (px *Proxy) WantsPrefetch() bool {
	partitions := px.cache.partitions
	return partitions[0].index.RoughLen()*len(partitions) > fewObjects
}

// Prefetch says that requests for these keys are about to come. A request in a large
// cache mostly waits for two loads from memory, of its bucket and then of its
// object; this makes the loads of many requests overlap. It takes no lock.
func (px *Proxy) Prefetch(keys [][]byte) {
	keys = keys[:min(len(keys), PrefetchKeys)]
	var hashes [PrefetchKeys]uint64
	var buckets [PrefetchKeys]slab.Ref
	for i, key := range keys {
		hashes[i] = maphash.Bytes(px.namespace.seed, key)
		buckets[i] = px.cache.partitionOf(hashes[i]).index.PrefetchBucket(hashes[i])
	}
	for i := range keys {
		px.cache.partitionOf(hashes[i]).index.PrefetchEntry(buckets[i], hashes[i])
	}
}
