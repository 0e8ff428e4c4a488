package harness

import "github.com/prometheus/procfs"

// cpuModel returns the processor's name, or "" if it has none.
func cpuModel() string {
	if fs, err := procfs.NewDefaultFS(); err == nil {
		if cpus, err := fs.CPUInfo(); err == nil && len(cpus) > 0 {
			return cpus[0].ModelName
		}
	}
	return ""
}
