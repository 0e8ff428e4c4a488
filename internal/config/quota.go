package config

import (
	"cmp"
	"fmt"
	"math/big"
	"strings"

	"github.com/potluck-cache/potluck/internal/size"
)

// resolveQuotas leaves Memory and every Quota in bytes, with the quotas
// fitting in Memory.
func (d *draft) resolveQuotas() error {
	var total int64
	for _, p := range d.proxies {
		if p.Quota == 0 {
			if err := d.takeShare(p); err != nil {
				return err
			}
		}
		total += p.Quota
	}
	if d.Memory == 0 {
		d.Memory = d.withSlack(total)
		return nil
	}
	if total <= d.Memory {
		return nil
	}
	// Blame the first quota that does not fit.
	var sum int64
	for _, p := range d.proxies {
		if sum += p.Quota; sum > d.Memory {
			return d.overdrawn(p, total)
		}
	}
	return nil
}

// takeShare sets a quota that depends on memory: a percentage, or all of it.
func (d *draft) takeShare(p *draftProxy) error {
	if d.memoryLacksUnit && d.Memory < size.MiB {
		// -m counts megabytes, and no quota in bytes would expose the mix-up.
		return d.written["memory"].errorf(`memory = %d means %[1]d bytes; write "%[1]dMiB", or "%[1]dB" if you mean bytes`, d.Memory)
	}
	if p.share == nil {
		d.Memory = cmp.Or(d.Memory, defaultMemory)
		p.Quota = d.Memory
		return nil
	}
	at := p.written["quota"]
	if d.Memory == 0 {
		return at.errorf(`a quota in percent needs the total memory; add a line such as memory = "1GiB" above the first [[proxy]], or give -m`)
	}
	if p.Quota, _ = scale(d.Memory, p.share); p.Quota == 0 {
		return at.errorf("this share of %s is less than one byte; raise it", size.Format(d.Memory))
	}
	return nil
}

func (d *draft) withSlack(total int64) int64 {
	slack, exact := scale(total, d.slack)
	if !exact {
		slack++
	}
	return total + slack
}

func (d *draft) overdrawn(p *draftProxy, need int64) error {
	const lower = "lower the quotas"
	mend := fmt.Sprintf("%s, or raise memory to %s", lower, atLeast(need))
	for _, other := range d.proxies {
		if other.share != nil { // more memory would raise this quota too
			mend = lower
		}
	}
	return p.written["quota"].errorf("the quota of proxy %q does not fit: the quotas need %s, %s more than the memory of %s (%s); %s",
		p.Name, size.Format(need), size.Format(need-d.Memory), size.Format(d.Memory), d.written["memory"], mend)
}

// scale returns n times f, rounded down, and whether nothing was lost.
func scale(n int64, f *big.Rat) (product int64, exact bool) {
	r := new(big.Rat).Mul(big.NewRat(n, 1), f)
	return new(big.Int).Quo(r.Num(), r.Denom()).Int64(), r.IsInt()
}

// atLeast spells a size that is sure to be enough, which a rounded one is not.
func atLeast(n int64) string {
	text := size.Format(n)
	if back, err := size.Parse(text); err != nil || back < n {
		text = fmt.Sprintf("%d MiB", (n+size.MiB-1)/size.MiB)
	}
	return strings.ReplaceAll(text, " ", "")
}
