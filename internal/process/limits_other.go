//go:build !linux

package process

import "errors"

// LockMemory needs Linux.
func LockMemory() error { return errors.ErrUnsupported }

func setDumpable() error { return nil }
