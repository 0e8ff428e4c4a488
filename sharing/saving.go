package sharing

// A Saving is what private caches would need besides, to hold what the proxies hold.
type Saving struct {
	// Copies is one for each holder of an object but the first.
	Copies int64
	// Bytes is their footprints in memory, and LargeBytes those of [Large] values.
	Bytes, LargeBytes int64
}

// count adds so many copies of an object, or takes them away.
func (s *Saving) count(o *object, copies int) {
	if copies == 0 {
		return
	}
	if s.Copies += int64(copies); o.isLarge() {
		s.LargeBytes += int64(copies) * o.footprint()
	} else {
		s.Bytes += int64(copies) * o.footprint()
	}
}

func (s *Saving) add(other Saving) {
	*s = Saving{s.Copies + other.Copies, s.Bytes + other.Bytes, s.LargeBytes + other.LargeBytes}
}
