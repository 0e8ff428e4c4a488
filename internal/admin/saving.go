package admin

// A saving is what private caches would need besides, to hold what the proxies hold.
type saving struct {
	// Copies is one for each holder of an object but the first.
	Copies int64 `json:"copies"`
	// Bytes is an estimate, since the cache counts holders but does not weigh them.
	Bytes int64 `json:"bytes"`
}

func savingOf(rows []row) (total saving) {
	namespaces := map[string][]*row{}
	for i := range rows {
		namespaces[rows[i].Namespace] = append(namespaces[rows[i].Namespace], &rows[i])
	}
	for _, neighbours := range namespaces {
		if len(neighbours) > 1 {
			s := namespaceSaving(neighbours)
			total.Copies, total.Bytes = total.Copies+s.Copies, total.Bytes+s.Bytes
		}
	}
	return total
}

// namespaceSaving gives each copy the mean footprint of the objects that the
// proxies which share hold. One that shares nothing may keep values of quite another size.
func namespaceSaving(neighbours []*row) saving {
	objects, bytes := neighbours[0].proxy.NamespaceSize()
	copies, shares := -objects, false
	for _, r := range neighbours {
		copies += r.Items + r.largeItems
		if r.SharedItems == 0 {
			objects, bytes = objects-r.Items, bytes-r.Charged
		} else {
			shares = true
		}
	}
	// Requests run between these counts, and flushed objects are held for a moment longer.
	if !shares || copies <= 0 || objects <= 0 || bytes <= 0 {
		return saving{}
	}
	return saving{copies, int64(float64(copies) * float64(bytes) / float64(objects))}
}
