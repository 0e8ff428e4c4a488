package slab

import "testing"

func TestOnlyAnArenaInAHurryFaultsHugePages(t *testing.T) {
	a, err := NewArena(16 * hurry * PageSize)
	if err != nil {
		t.Fatal(err)
	}
	defer a.Close()
	take := func(pages int) (last Ref) {
		for range pages {
			last = a.TakePage()
		}
		return last
	}
	for range 4 {
		if last := take(hurry - 1); a.pace.hugeEnd > int(last.page())+1 || int(last.page())-a.pace.hugeEnd >= hugePage {
			t.Fatalf("growing slowly to page %d, pages before %d may be huge", last.page(), a.pace.hugeEnd)
		}
		a.Tick()
	}
	last := take(hurry)
	if a.Tick(); a.pace.hugeEnd != len(a.pages) {
		t.Error("an arena in a hurry takes small pages")
	}
	if a.Tick(); a.pace.hugeEnd > int(a.fresh) {
		t.Error("the hurry did not end")
	}
	a.ReturnPage(last)
	if a.Release(0); a.pace.hugeEnd != 0 {
		t.Error("the kernel may fill a released page again")
	}
	if take(1); a.pace.hugeEnd == 0 {
		t.Error("huge pages did not come back")
	}
}
