package admin

import (
	"math/bits"

	"github.com/potluck-cache/potluck/sharing"
)

// ripples is a histogram of lengths: 0, 1, 2, 3 to 4, 5 to 8, and so on to 65 or more.
type ripples struct {
	Counts    [9]uint64 `json:"counts"`
	Evictions uint64    `json:"evictions"`
	Longest   int       `json:"longest"`
}

func (h *ripples) add(px *sharing.Proxy) {
	stores, sharedHits := px.Ripples()
	for _, lengths := range []map[int]uint64{stores, sharedHits} {
		for length, n := range lengths {
			h.count(length, n)
		}
	}
}

func (h *ripples) count(length int, n uint64) {
	bucket := 0
	if length > 0 {
		bucket = min(1+bits.Len(uint(length-1)), len(h.Counts)-1)
	}
	h.Counts[bucket] += n
	h.Evictions += n * uint64(length)
	h.Longest = max(h.Longest, length)
}
