// Package lambdatier keeps large values, erasure-coded, in the memory of Lambda functions.
package lambdatier

import (
	"context"
	"errors"
	"io"
)

// Pool is under construction: these are its signatures.
type Pool struct{}

func New(o Options) (*Pool, error) {
	return nil, errors.Join(o.withDefaults().validate(), errors.ErrUnsupported)
}
func (*Pool) Close() error             { return nil }
func (*Pool) MaxValue() int            { return 0 }
func (*Pool) Footprint(size int) int64 { return 0 }
func (*Pool) HasRoom(size int) bool    { return false }
func (*Pool) Put(ctx context.Context, value io.Reader, size int, lost func(id uint64)) (uint64, error) {
	return 0, errors.ErrUnsupported
}
func (*Pool) Open(ctx context.Context, id uint64) io.ReadCloser { return nil }
func (*Pool) Free(id uint64)                                    {}
func (*Pool) Stats() Stats                                      { return Stats{} }
func (*Pool) Report(stat func(name, value string))              {}
