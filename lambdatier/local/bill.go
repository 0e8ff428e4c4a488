package local

import "time"

// Bill is what the platform has metered. An invocation is counted when it ends.
type Bill struct {
	Invocations int64
	ColdStarts  int64         // invocations that started an environment
	Throttles   int64         // calls refused with 429, which cost nothing
	Duration    time.Duration // start-up included, each rounded up to the billing step
	GBSeconds   float64
}

// Bill returns the totals since Start.
func (p *Platform) Bill() Bill {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.bill
}

func (b *Bill) add(took, step time.Duration, memory int64, cold bool) {
	billed := (took + step - 1) / step * step
	b.Invocations++
	b.Duration += billed
	b.GBSeconds += billed.Seconds() * float64(memory) / (1 << 30)
	if cold {
		b.ColdStarts++
	}
}
