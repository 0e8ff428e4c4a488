//go:build !linux

package harness

func cpuModel() string { return "" }
