package sharing_test

import (
	"encoding/binary"
	"fmt"
	"math/rand/v2"
	"runtime"
	"runtime/metrics"
	"testing"

	"github.com/potluck-cache/potluck/internal/cachetest"
	"github.com/potluck-cache/potluck/lru"
	"github.com/potluck-cache/potluck/sharing"
)

// keyer makes 16-byte keys in place.
type keyer [16]byte

func (k *keyer) key(n int) []byte {
	binary.LittleEndian.PutUint64(k[:], uint64(n))
	return k[:]
}

func filled(b *testing.B, policy lru.Policy, quota int64, items int) *sharing.Proxy {
	px := cachetest.New(b, sharing.Options{Proxies: proxies(policy, quota)}).Proxies()[0]
	var k keyer
	for i := range items {
		if err := px.Set(k.key(i), values[:64], 0); err != nil {
			b.Fatal(err)
		}
	}
	b.ReportAllocs()
	return px
}

func BenchmarkGet(b *testing.B) {
	for _, policy := range []lru.Policy{lru.Segmented, lru.Flat} {
		b.Run(policy.String(), func(b *testing.B) {
			px, k, dst := filled(b, policy, 256*mib, 1e6), keyer{}, make([]byte, 0, 64)
			for b.Loop() {
				px.Get(k.key(rand.IntN(1e6)), dst)
			}
		})
	}
}

func BenchmarkSet(b *testing.B) {
	for name, keys := range map[string]int{"overwrite": 4e5, "evict": 1e9} {
		b.Run(name, func(b *testing.B) {
			px, k := filled(b, lru.Segmented, 64*mib, 1e6), keyer{}
			for b.Loop() {
				if err := px.Set(k.key(1e6-rand.IntN(keys)), values[:64], 0); err != nil {
					b.Fatal(err)
				}
			}
		})
	}
}

// BenchmarkCollection times a full garbage collection beside caches of different sizes.
func BenchmarkCollection(b *testing.B) {
	for _, items := range []int{4e3, 4e6} {
		b.Run(fmt.Sprint(items, " items"), func(b *testing.B) {
			filled(b, lru.Segmented, 1024*mib, items)
			for b.Loop() {
				runtime.GC()
			}
			live := []metrics.Sample{{Name: "/gc/heap/live:bytes"}}
			metrics.Read(live)
			b.ReportMetric(float64(live[0].Value.Uint64()), "heap-B")
		})
	}
}
