package elastic

const (
	trimStep = 2 << 20
	// A prediction further than one part in jumpPart from the quota is jumped to.
	jumpPart = 10
	// A saving of less than one part in savingPart is not worth a move.
	savingPart = 25
	// deadBand is how far from its target a ratio may rest, beyond its noise.
	deadBand = 0.004
	// wideMargin is more excess than a ratio may rest at.
	wideMargin = 0.012
	// cliffHeight is more than any smooth curve gains from a sixth more memory.
	cliffHeight = 0.25
	// patience is the windows without progress after which a target is out of reach.
	patience = 3
)

// A curve gives the hit ratio of an LRU list of each size.
type curve interface {
	HitRatio(bytes int64) float64
	Size(hitRatio float64) (bytes int64, ok bool)
}

// A sizer decides what quota a proxy wants.
type sizer struct {
	Target
	want int64
	// settled says that the proxy has what it needs.
	settled, unreachable bool

	curve curve
	// offset is how much better than the curve the proxy was last seen to do.
	offset  float64
	bracket bracket
	// ceiling is the best ratio on offer, which has not risen for stalled windows.
	ceiling float64
	stalled int
}

// forget drops what was learnt of a workload or policy that has gone.
func (s *sizer) forget() { s.offset, s.bracket, s.ceiling, s.stalled = 0, bracket{}, 0, 0 }

// judge sets want from a reading taken at a quota.
func (s *sizer) judge(c curve, r reading, quota int64) {
	s.curve, s.settled, s.unreachable = c, false, false
	excess := r.ratio() - s.HitRatio
	band := min(deadBand, (1-s.HitRatio)/10) + 2*r.noise()
	// A cache that is filling will only do better, so only its success counts.
	measured := !r.filling || excess > band
	if measured {
		s.offset = r.ratio() - c.HitRatio(r.charged)
	}
	plain, onCurve := c.Size(s.HitRatio)
	s.bracket.age(plain)
	size, ok := c.Size(s.HitRatio - s.offset)
	// What it holds may be all that it uses, and then a byte less is a cliff.
	used := r.charged + r.charged/savingPart
	switch {
	case excess > band && r.filling && !onCurve:
		s.want = quota
	case excess > band:
		s.bracket.enough(quota, excess)
		if excess > wideMargin && s.clear(size) == size {
			// The curve is smooth here, so this much excess is not the price of a cliff,
			// and it is worth a move however little memory that saves.
			s.bracket.doubt()
			s.want = approach(quota, min(s.bracket.within(min(size, used)), quota))
		} else {
			s.want = s.lower(min(s.clear(size), used), quota)
		}
	case excess >= -band && measured:
		s.want = s.lower(used, quota)
	case ok && size <= s.Max && !measured:
		if s.want = quota; abs(size-quota) > quota/jumpPart {
			s.want = s.bracket.within(max(size, min(r.charged, quota)))
		}
	case ok && size <= s.Max && isFull(r.charged+r.charged/jumpPart, quota):
		s.bracket.short(quota, excess)
		s.want = s.bracket.within(approach(quota, max(size, quota+quota/100)))
	case measured && onCurve && plain > quota/2 && plain <= s.Max && quota < s.Max && isFull(r.charged, quota):
		// The curve has a cliff a little too early, or has the size right and the offset wrong.
		s.bracket.short(quota, excess)
		s.want = s.bracket.within(max(s.clear(plain), quota+quota/jumpPart))
	default:
		s.want = s.bound(s.settle(quota))
		return
	}
	s.want, s.ceiling, s.stalled = s.bound(s.want), 0, 0
	s.settled = s.want == quota && excess >= -band
}

// clear moves a size back from the edge of a cliff, whose place the curve knows only roughly.
func (s *sizer) clear(size int64) int64 {
	margin := size / (savingPart / 2)
	if s.curve.HitRatio(size+margin)-s.curve.HitRatio(size-margin) > cliffHeight {
		return size + margin
	}
	return size
}

// lower returns the next quota of a proxy that meets its target and could do with size.
func (s *sizer) lower(size, quota int64) int64 {
	if size = s.bracket.within(size); quota-size < quota/savingPart {
		return quota
	}
	return approach(quota, size)
}

// settle returns the quota for a target that is not on the curve: that beyond
// which memory buys next to nothing. The curve of a new workload is like that too, until
// its keys have come round, so memory is only taken away once it stops rising.
func (s *sizer) settle(quota int64) int64 {
	best := s.curve.HitRatio(s.Max)
	if s.stalled++; best > s.ceiling+0.01 && s.stalled <= patience {
		s.ceiling, s.stalled = best, 0
	}
	s.unreachable = s.stalled >= patience
	forgoing := func(ratio float64) int64 {
		if best <= ratio {
			return 0
		}
		size, _ := s.curve.Size(best - ratio)
		return size
	}
	knee := forgoing(0.005)
	if knee > s.Max-s.Max/jumpPart {
		knee = s.Max
	}
	switch {
	case !s.unreachable:
		return max(quota, knee+knee/4)
	case quota < forgoing(0.015) || quota > forgoing(0.003)+knee/jumpPart:
		return knee
	}
	return quota
}

func (s *sizer) bound(size int64) int64 { return min(max(size, s.Min), s.Max) }

// approach jumps to a size that is far from the quota, and takes a step toward one that is near.
func approach(quota, size int64) int64 {
	if abs(size-quota) > min(quota/jumpPart, 4*trimStep) {
		return size
	}
	return min(max(size, quota-trimStep), quota+trimStep)
}

func abs(n int64) int64 { return max(n, -n) }
