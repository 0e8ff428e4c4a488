package local

import (
	"os"
	"syscall"

	"github.com/prometheus/procfs"
)

// childAttributes keep a terminal's Ctrl-C from the child, and have the kernel
// kill it, stopped or not, when its parent dies.
func childAttributes() *syscall.SysProcAttr {
	return &syscall.SysProcAttr{Setpgid: true, Pdeathsig: syscall.SIGKILL}
}

// privateMemory returns a process's resident bytes, or 0 if it has gone. Pages
// of files are left out, since the kernel would drop them before killing anything.
func privateMemory(pid int) int64 {
	proc, err := procfs.NewProc(pid)
	if err != nil {
		return 0
	}
	pages, err := proc.Statm()
	if err != nil {
		return 0
	}
	return int64(pages.Resident-pages.Shared) * int64(os.Getpagesize())
}
