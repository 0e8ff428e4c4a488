package slab

import (
	"fmt"
	"math"
)

// Classes is an immutable set of chunk sizes, which many heaps can share.
type Classes struct {
	sizes []int
	fit   []uint8 // by size in units of alignment, the smallest class that holds it
}

// NewClasses returns classes of the given chunk sizes. It panics unless there
// are 1 to 256 of them, ascending multiples of 8 and no larger than a page.
func NewClasses(sizes ...int) *Classes {
	if len(sizes) == 0 || len(sizes) > math.MaxUint8+1 {
		panic(fmt.Sprintf("slab: %d classes", len(sizes)))
	}
	c := &Classes{fit: []uint8{0}}
	for class, size := range sizes {
		if size%alignment != 0 || size > PageSize || size/alignment < len(c.fit) {
			panic(fmt.Sprintf("slab: bad chunk size %d in %v", size, sizes))
		}
		c.sizes = append(c.sizes, size)
		for len(c.fit) <= size/alignment {
			c.fit = append(c.fit, uint8(class))
		}
	}
	return c
}

// Len returns the number of classes. They are numbered from 0.
func (c *Classes) Len() int { return len(c.sizes) }

// Size returns the size of a class's chunks.
func (c *Classes) Size(class int) int { return c.sizes[class] }

// Fit returns the smallest class that holds size bytes, which the largest must.
func (c *Classes) Fit(size int) int { return int(c.fit[(size+alignment-1)/alignment]) }
