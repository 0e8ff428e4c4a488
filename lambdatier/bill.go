package lambdatier

import "time"

func (p *Pool) gigabytes() float64 { return float64(p.options.NodeMemory) / (1 << 30) }

// bill adds an invocation that ran to the bill. The time is the Invoke call's, so it includes the
// way there and back, which the platform does not charge for.
func (p *Pool) bill(inv *invocation) {
	step, prices := p.options.BillingStep, p.options.Prices
	billed := max(1, (time.Since(inv.started)+step-1)/step) * step
	gbSeconds := billed.Seconds() * p.gigabytes()

	cost := [...]*Cost{serving: &p.counts.Serving, warming: &p.counts.WarmUp, backingUp: &p.counts.Backup}[inv.purpose]
	cost.Invocations++
	cost.GBSeconds += gbSeconds
	cost.Dollars += prices.Request + gbSeconds*prices.GBSecond
	inv.node.invoked++
}

// breakEven returns how long a node can stay awake for the price of one invocation, up to the pause
// that it allows a transfer.
func (p *Pool) breakEven() time.Duration {
	limit := p.pace.timeout / 100
	seconds := p.options.Prices.Request / (p.options.Prices.GBSecond * p.gigabytes())
	if seconds < limit.Seconds() {
		return time.Duration(seconds * float64(time.Second))
	}
	return limit
}

// Spent returns the estimated dollars so far for serving, and for warm-ups and backups. Unlike
// Stats, it takes constant time.
func (p *Pool) Spent() (serving, upkeep float64) {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.counts.Serving.Dollars, p.counts.WarmUp.Dollars + p.counts.Backup.Dollars
}
