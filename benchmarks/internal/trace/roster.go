package trace

import (
	"hash/crc32"
	"strconv"
	"strings"
)

// A roster maps any number of clients to a bounded number of proxies. The first
// clients get one each, and later ones join them by a hash, so it remembers few.
type roster struct {
	most    int
	clients []string // the first of each proxy
	crowded []bool   // whether others joined it
	places  map[string]int
}

func newRoster(most int) *roster { return &roster{most: most, places: map[string]int{}} }

func (r *roster) proxyOf(client string) int {
	if place, ok := r.places[client]; ok {
		return place
	}
	if len(r.clients) == r.most {
		place := int(crc32.ChecksumIEEE([]byte(client)) % uint32(r.most))
		r.crowded[place] = true
		return place
	}
	client = strings.Clone(client) // or it would keep its whole line
	r.places[client] = len(r.clients)
	r.clients, r.crowded = append(r.clients, client), append(r.crowded, false)
	return len(r.clients) - 1
}

// deal gives the nth request of a trace with no clients to the proxies in turn.
func (r *roster) deal(n int64) int { return r.proxyOf(strconv.FormatInt(1+n%int64(r.most), 10)) }

func (r *roster) names() []string {
	names := make([]string, len(r.clients))
	for i, client := range r.clients {
		if names[i] = client; r.crowded[i] {
			names[i] += " and others"
		}
	}
	return names
}
