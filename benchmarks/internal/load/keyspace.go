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
	// A range of sizes has this many steps, whose table fits the CPU's cache.
	sizesInRange = 1 << 10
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
	first   int
	pattern []byte
	sizes   []valueSize // their number is a power of two
}

// valueSize is worked out and spelled once, and not for each request.
type valueSize struct {
	bytes  int
	header string
}

func newObjects(k Keyspace) *objects {
	o := &objects{first: k.First, pattern: make([]byte, valueStarts+k.largest()), sizes: []valueSize{{bytes: k.ValueSize}}}
	_, _ = rand.NewChaCha8([32]byte{}).Read(o.pattern) // It cannot fail.
	if k.MaxValueSize > k.ValueSize {
		o.sizes = make([]valueSize, sizesInRange)
		for i := range o.sizes {
			o.sizes[i].bytes = int(float64(k.ValueSize) * math.Exp((float64(i)+0.5)/sizesInRange*k.logRange()))
		}
	}
	for i := range o.sizes {
		o.sizes[i].header = fmt.Sprintf(" 0 %d\r\n", o.sizes[i].bytes)
	}
	return o
}

// describe fills in the key, value and header of the i-th key.
func (o *objects) describe(it *item, i int) {
	number := uint64(o.first + i)
	var raw [KeySize / 2]byte
	binary.BigEndian.PutUint64(raw[:], number)
	hex.Encode(it.key[:], raw[:])

	hash := rand.NewPCG(number, number).Uint64()
	size := &o.sizes[int(hash>>33)&(len(o.sizes)-1)]
	it.value, it.header = o.pattern[hash%valueStarts:][:size.bytes], size.header
}
