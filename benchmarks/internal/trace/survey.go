package trace

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"math/bits"
	"slices"

	"github.com/potluck-cache/potluck/internal/size"
	"github.com/potluck-cache/potluck/sharing"
)

const (
	sampleKeys = 1 << 14
	// largestDefault keeps a large trace from taking the machine's memory unasked.
	largestDefault = 256 * size.MiB
	// A quick run ends at either of these, which count the neighbour's requests too.
	quickRequests, quickBytes = 100_000, 512 * size.MiB
)

// A survey is what a first pass finds out.
type survey struct {
	Requests int64 `json:"requests"`
	Reads    int64 `json:"reads"`
	// Cut is set if a limit, and not the end of the trace, ended the pass.
	Cut bool `json:"cut"`
	// UnsizedReads fill nothing, and Oversized requests have a value over the limit.
	UnsizedReads int64 `json:"unsized_reads"`
	Oversized    int64 `json:"oversized_requests"`
	// Objects and WorkingSet, the sum of their footprints, come from a sample of the keys.
	Objects    int64 `json:"estimated_objects"`
	WorkingSet int64 `json:"estimated_working_set_bytes"`
}

// A sample keeps the keys whose hashes start with enough zeros, and asks for one more
// whenever it is full. Each key that it keeps stands for 2^zeros.
type sample struct {
	zeros      int
	footprints map[uint64]int64
}

func (s *sample) add(hash uint64, footprint int64) {
	if bits.LeadingZeros64(hash) < s.zeros {
		return
	}
	s.footprints[hash] = footprint
	for len(s.footprints) > sampleKeys {
		s.zeros++
		maps.DeleteFunc(s.footprints, func(hash uint64, _ int64) bool { return bits.LeadingZeros64(hash) < s.zeros })
	}
}

func (s *sample) estimate() (objects, bytes int64) {
	for _, footprint := range s.footprints {
		bytes += footprint
	}
	return int64(len(s.footprints)) << s.zeros, bytes << s.zeros
}

// survey finds any malformed row before the long work, fills the roster, and gives
// the neighbour objects of the mean size.
func (w *workload) survey(ctx context.Context, quick bool, tick func()) (survey, error) {
	var found survey
	var bytes, stored, storedBytes int64
	keys := sample{footprints: map[uint64]int64{}}
	enough := errors.New("enough")
	err := w.walk(ctx, pass{requests: w.requests}, func(s *step) error {
		tick()
		found.Requests++
		bytes += int64(s.size)
		if s.verb == read {
			found.Reads++
		}
		switch {
		case s.verb == remove || s.verb == extend:
		case s.verb == read && !s.fill:
			found.UnsizedReads++
		case !fits(w.maxValue, s.key, s.size):
			found.Oversized++
		default:
			keys.add(s.hash(), sharing.Footprint(len(s.key), s.size))
			stored, storedBytes = stored+1, storedBytes+int64(len(s.key)+s.size)
		}
		if load := 1 + w.scanRate; quick && (float64(found.Requests)*load >= quickRequests || float64(bytes)*load >= quickBytes) {
			return enough
		}
		return nil
	})
	found.Cut = errors.Is(err, enough) || found.Requests == w.requests
	if err != nil && !errors.Is(err, enough) {
		return found, err
	}
	if found.Reads == 0 {
		return found, fmt.Errorf("%s: there is no read among %d requests, and so no hit ratio; give a trace with gets", w.name(), found.Requests)
	}
	found.Objects, found.WorkingSet = keys.estimate()
	w.scanSize = min(max(int(storedBytes/max(stored, 1))-digestLen, 0), w.maxValue)
	return found, nil
}

// shares is the number of equal quotas in the memory.
func (w *workload) shares() int {
	if w.scan {
		return len(w.roster.clients) + 1
	}
	return len(w.roster.clients)
}

// sizes returns the total memory of each point of the sweep, in rising order.
func (w *workload) sizes(found survey, quick bool) ([]int64, error) {
	shares := int64(w.shares())
	sizes := slices.Clone(w.memory)
	for _, count := range w.objects {
		quota := count * sharing.Footprint(digestLen, w.valueSize)
		if quota > size.TiB/shares {
			return nil, fmt.Errorf("--objects %d needs more than 1 TiB; give fewer", count)
		}
		sizes = append(sizes, shares*quota)
	}
	if len(sizes) == 0 {
		count, stride := 8, 1
		if quick {
			count, stride = 4, 2
		}
		// Below one object a proxy, there is nothing to compare.
		least := max(shares*sharing.Footprint(digestLen, w.scanSize), size.KiB)
		top := min(int64(1)<<bits.Len64(uint64(max(found.WorkingSet, 4*least)-1)), largestDefault)
		sizes = append(sizes, top)
		for memory := top >> stride; memory >= least && len(sizes) < count; memory >>= stride {
			sizes = append(sizes, memory)
		}
	}
	slices.Sort(sizes)
	return slices.Compact(sizes), nil
}
