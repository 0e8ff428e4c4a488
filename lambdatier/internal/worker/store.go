package worker

import (
	"slices"
	"sync"

	"github.com/potluck-cache/potluck/lambdatier/internal/link"
)

// Store is the shards of one environment. It refuses a block that does not fit, and never evicts:
// only the pool knows which shards make up a value.
type Store struct {
	capacity int64

	mu     sync.Mutex // lets a simulation look in while an invocation runs
	shards map[link.Key][][]byte
	used   int64
}

func (s *Store) get(key link.Key, stripe int) []byte {
	s.mu.Lock()
	defer s.mu.Unlock()
	if blocks := s.shards[key]; stripe < len(blocks) {
		return blocks[stripe]
	}
	return nil
}

// put takes the block, and reports whether the store now has it. Blocks come in order, but one
// whose answer was lost comes again.
func (s *Store) put(key link.Key, stripe int, block []byte) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	blocks, cost := s.shards[key], link.Cost(len(block))
	if stripe != len(blocks) || s.used+cost > s.capacity {
		link.Recycle(block)
		return stripe < len(blocks)
	}
	s.shards[key] = append(blocks, block)
	s.used += cost
	return true
}

func (s *Store) delete(key link.Key) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, block := range s.shards[key] {
		s.used -= link.Cost(len(block))
		link.Recycle(block)
	}
	delete(s.shards, key)
}

func (s *Store) reset() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.shards, s.used = map[link.Key][][]byte{}, 0
}

// Usage returns the number of shards, whole or begun, and the memory that they take.
func (s *Store) Usage() (shards int, bytes int64) {
	s.mu.Lock()
	defer s.mu.Unlock()
	return len(s.shards), s.used
}

// Corrupt changes a byte in the last block of every shard. It is a fault for simulations.
func (s *Store) Corrupt() {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, blocks := range s.shards {
		damaged := slices.Clone(blocks[len(blocks)-1]) // the original may be on its way out
		damaged[0]++
		blocks[len(blocks)-1] = damaged
	}
}
