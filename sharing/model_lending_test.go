package sharing_test

import "slices"

func (m *model) borrow(proxy int, n name) { m.unheld[proxy] = slices.Insert(m.unheld[proxy], 0, n) }

// unborrow returns who had borrowed an object, or -1.
func (m *model) unborrow(n name) int {
	for proxy, list := range m.unheld {
		if i := slices.Index(list, n); i >= 0 {
			m.unheld[proxy] = slices.Delete(list, i, i+1)
			return proxy
		}
	}
	return -1
}

func (m *model) borrowed(proxy int) (sum int64) {
	for _, n := range m.unheld[proxy] {
		sum += m.footprint(n)
	}
	return sum
}

func (m *model) idle() (bytes int64) {
	for _, quota := range m.quotas {
		bytes += quota
	}
	for n := range m.objects {
		bytes -= m.footprint(n)
	}
	return bytes
}

// mayBorrow reports whether an object fits in the memory that is not held, if every other
// proxy keeps as much of what it has borrowed as the object takes.
func (m *model) mayBorrow(writer int, footprint int64) bool {
	room := m.idle()
	for proxy := range m.unheld {
		if room += m.borrowed(proxy); proxy != writer {
			room -= min(m.borrowed(proxy), footprint)
		}
	}
	return m.lend && room >= footprint
}

// repay drops the oldest object of the greatest borrower, until all objects fit in the quotas.
func (m *model) repay() {
	for m.idle() < 0 {
		top := 0
		for proxy := range m.unheld {
			if m.borrowed(proxy) > m.borrowed(top) {
				top = proxy
			}
		}
		list := m.unheld[top]
		if len(list) == 0 {
			return
		}
		delete(m.objects, list[len(list)-1])
		m.unheld[top] = list[:len(list)-1]
	}
}
