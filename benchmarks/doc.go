// Package benchmarks is potluck-bench: experiments that measure what sharing gains
// and costs, and how fast the server is. [Run] carries out a command line. It knows
// nothing of AWS: the Lambda tier is measured on the local and simulated platforms.
//
// It also has Go benchmarks of the bound on resident memory, which need Linux:
//
//	go test ./benchmarks -run '^$' -benchtime 1x -v -timeout 30m -bench Resident
//
// Their flag -potluck names a binary to measure in place of a plain build.
package benchmarks
