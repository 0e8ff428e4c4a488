package load

import (
	"context"
	"fmt"
	"time"
)

// A Job is a workload and the client that sends it.
type Job struct {
	Client   *Client
	Workload Workload
}

// Together runs jobs at once, each with a client of its own, and returns their
// results without CPU. It polls them in turn from the calling thread and never
// sleeps: threads that shared a core would send in bursts. It stops as [Client.Run] does.
func Together(ctx context.Context, jobs ...Job) ([]Result, error) {
	loops := make([]*loop, len(jobs))
	for i, job := range jobs {
		var err error
		if loops[i], err = newLoop(job.Client, job.Workload); err != nil {
			return nil, err
		}
	}
	start := time.Now()
	for _, l := range loops {
		l.start = start
	}
	results := make([]Result, len(jobs))
	for running := len(loops); running > 0; {
		if ctx.Err() != nil {
			return nil, context.Cause(ctx)
		}
		for i, l := range loops {
			if l == nil {
				continue
			}
			done, err := l.step(0)
			if err != nil {
				return nil, fmt.Errorf("load %s, after %d replies: %w", l.addr, l.result.Requests(), err)
			}
			if done {
				l.result.Elapsed = l.now()
				results[i], loops[i] = l.result, nil
				running--
			}
		}
	}
	return results, nil
}
