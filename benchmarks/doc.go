// Package benchmarks measures the built server from outside, over loopback TCP.
// It knows the server's flags and protocol, and none of its code.
//
// The benchmarks need Linux. Those of speed also need memcached, two CPUs and a
// quiet machine:
//
//	go test ./benchmarks -run '^$' -benchtime 1x -v -bench Speed
//	go test ./benchmarks -run '^$' -benchtime 1x -v -bench Noise
//	go test ./benchmarks -run '^$' -benchtime 1x -v -bench Resident
//
// The flags -rounds and -round-time size a comparison of speed, and -potluck
// names a binary to measure in place of a plain build.
package benchmarks
