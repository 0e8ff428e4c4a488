package sharing

import (
	"fmt"

	"github.com/potluck-cache/potluck/lru"
)

func (p *partition) checkUnheld(seen *census, total *recount) error {
	var unheld [2]int64
	for _, px := range p.accounts {
		if px == nil {
			continue
		}
		var items int64
		for ref := range p.share(px).list.Nodes(lru.Evicted) {
			if !seen.objects[ref] || !p.object(ref).unheld() || p.holder(ref) != px || px.lender == nil {
				return fmt.Errorf("proxy %d lists an unheld object that is not its own", px.id)
			}
			items++
			total.unheld[px.id] += p.object(ref).footprint()
			unheld[px.lender.id] += p.object(ref).footprint()
		}
		if items != p.share(px).unheldItems {
			return fmt.Errorf("proxy %d lists %d unheld objects and counts %d", px.id, items, p.share(px).unheldItems)
		}
	}
	for ref := range seen.objects {
		total.taken[oneIf(p.object(ref).isLarge())] += p.object(ref).footprint()
	}
	for id, ledger := range p.ledgers {
		if total.taken[id] -= ledger.unreported; ledger.unheld != unheld[id] {
			return fmt.Errorf("a partition counts %d unheld bytes but has %d", ledger.unheld, unheld[id])
		}
	}
	return nil
}

func (c *Cache) checkLending(total *recount) error {
	for _, px := range c.members.Load().accounts {
		if px == nil || px.lender == nil {
			continue
		}
		unheld, arriving := total.unheld[px.id], total.arriving[px.id]
		if px.unheld.Load() != unheld || px.arriving.Load() != arriving || px.misranked() || (px.place > 0) != (unheld+arriving > 0) {
			return fmt.Errorf("proxy %q has borrowed %d with %d arriving, but counts %d and %d, and is ranked by %d",
				px.options.Load().Name, unheld, arriving, px.unheld.Load(), px.arriving.Load(), px.ranked.Load())
		}
		total.taken[px.lender.id] += px.inTransit.Load() + arriving
	}
	for _, l := range c.lenders {
		if taken := l.taken.Load(); taken != total.taken[l.id] {
			return fmt.Errorf("a lender counts %d bytes as taken, but %d are", taken, total.taken[l.id])
		}
	}
	return nil
}
