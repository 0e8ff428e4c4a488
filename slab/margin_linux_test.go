package slab

import "testing"

// Linux zeroes memory that is given back, which shows whether it was.
func TestMarginsGoBackWithTheLastOfTheirPages(t *testing.T) {
	a, err := NewArena(int64(4*pagesPerSheet) * PageSize)
	if err != nil {
		t.Fatal(err)
	}
	defer a.Close()
	mark := func(id int) *byte { return (*byte)(a.Margin(pageID(id).start())) }
	kept, freed := pagesPerSheet+1, 2*pagesPerSheet
	for range 2 {
		var pages []Ref
		for r := a.TakePage(); r != Nil; r = a.TakePage() {
			pages, *mark(int(r.page())) = append(pages, r), 1
		}
		for _, r := range pages {
			if int(r.page()) != kept {
				a.ReturnPage(r)
			}
		}
		if a.Release(0); *mark(kept) != 1 || *mark(freed) != 0 {
			t.Errorf("the margin of a lent page has %d, and that of a released one %d", *mark(kept), *mark(freed))
		}
	}
}
