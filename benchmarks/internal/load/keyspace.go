package load

import (
	"encoding/binary"
	"encoding/hex"
	"fmt"
	"math"
	"math/rand/v2"
)

// KeySize is the length of every key, in bytes.
const KeySize = 16

const (
	maxValueSize = 1 << 30
	// A value starts at one of this many places in the pattern, so another key's
	// value of the same length passes for it once in this many times.
	valueStarts = 1 << 13
)

// Keyspace is a run of numbered keys. A key's value depends only on its number
// and the sizes here, so any client can check what any other has stored.
// Keyspaces with different sizes must therefore not overlap on one server.
type Keyspace struct {
	First int // the number of the first key
	Keys  int
	// ValueSize is in bytes. If MaxValueSize is set, sizes are spread
	// log-uniformly from ValueSize up to it.
	ValueSize, MaxValueSize int
}

// MeanValueSize returns the expected size of a value, in bytes.
func (k Keyspace) MeanValueSize() float64 {
	if k.MaxValueSize <= k.ValueSize {
		return float64(k.ValueSize)
	}
	return float64(k.MaxValueSize-k.ValueSize) / k.logRange()
}

func (k Keyspace) logRange() float64 {
	return math.Log(float64(k.MaxValueSize) / float64(k.ValueSize))
}

func (k Keyspace) largest() int { return max(k.ValueSize, k.MaxValueSize) }

func (k Keyspace) validate() error {
	switch {
	case k.First < 0 || k.Keys < 1:
		return fmt.Errorf("%d keys from number %d: need at least 1, from 0 or above", k.Keys, k.First)
	case k.ValueSize < 0 || k.largest() > maxValueSize:
		return fmt.Errorf("a value size must be from 0 to %d bytes", maxValueSize)
	case k.MaxValueSize != 0 && (k.ValueSize < 1 || k.MaxValueSize < k.ValueSize):
		return fmt.Errorf("value sizes from %d to %d: a range must rise from 1 or above", k.ValueSize, k.MaxValueSize)
	}
	return nil
}

// objects makes a Keyspace's keys and values. Every value is a window on one
// pattern of random bytes, so making it is free and checking it is one comparison.
type objects struct {
	Keyspace
	pattern []byte
}

func newObjects(k Keyspace) *objects {
	pattern := make([]byte, valueStarts+k.largest())
	_, _ = rand.NewChaCha8([32]byte{}).Read(pattern) // It cannot fail.
	return &objects{k, pattern}
}

// describe fills in r's key and value, for the i-th key.
func (o *objects) describe(r *request, i int) {
	number := uint64(o.First + i)
	var raw [KeySize / 2]byte
	binary.BigEndian.PutUint64(raw[:], number)
	hex.Encode(r.key[:], raw[:])

	hash := rand.NewPCG(number, number).Uint64()
	size := o.ValueSize
	if o.MaxValueSize > size {
		fraction := float64(hash>>32) / (1 << 32)
		size = int(float64(size) * math.Exp(fraction*o.logRange()))
	}
	r.value = o.pattern[hash%valueStarts:][:size]
}
