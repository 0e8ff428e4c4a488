package slab

import "golang.org/x/sys/unix"

// adviseHugePages is only a hint, so a kernel that refuses it is no error.
func adviseHugePages(memory []byte, wanted bool) {
	advice := unix.MADV_NOHUGEPAGE
	if wanted {
		advice = unix.MADV_HUGEPAGE
	}
	_ = unix.Madvise(memory, advice)
}
