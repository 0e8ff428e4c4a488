package trace

import (
	"fmt"
	"hash/crc32"
	"maps"
	"slices"
	"strconv"
	"strings"
)

// A roster maps any number of clients to a bounded number of proxies. The first
// clients get one each, and later ones join them by a hash, so it remembers few.
type roster struct {
	most    int
	clients []string // the first of each proxy, or empty for a file's proxy that has none yet
	crowded []bool   // whether others joined it
	places  map[string]int
	// reserved are the clients whose proxy is settled beforehand.
	reserved map[string]int
	// unnamed are the proxies that are left for the other clients, and strangers says that there are some.
	unnamed   []int
	strangers bool
}

func newRoster(most int) *roster { return &roster{most: most, places: map[string]int{}} }

// newFileRoster sends a client to the proxy that it is assigned to, or else to that of its name.
func newFileRoster(tenants []tenant, assigned map[string]int) *roster {
	r := newRoster(len(tenants))
	r.clients, r.crowded, r.reserved = make([]string, r.most), make([]bool, r.most), map[string]int{}
	taken := slices.Collect(maps.Values(assigned))
	for i, t := range tenants {
		if r.reserved[t.Name] = i; !slices.Contains(taken, i) {
			r.unnamed = append(r.unnamed, i)
		}
	}
	maps.Copy(r.reserved, assigned)
	return r
}

func (r *roster) proxyOf(client string) int {
	if place, ok := r.places[client]; ok {
		return place
	}
	place, ok := r.reserved[client]
	if !ok {
		place, r.strangers = r.vacancy(), true
	}
	if place < 0 {
		hash := crc32.ChecksumIEEE([]byte(client))
		if place = int(hash % uint32(r.most)); len(r.unnamed) > 0 {
			place = r.unnamed[hash%uint32(len(r.unnamed))]
		}
		r.crowded[place] = true
		return place
	}
	client = strings.Clone(client) // or it would keep its whole line
	if r.places[client] = place; r.clients[place] == "" {
		r.clients[place] = client
	} else {
		r.crowded[place] = true
	}
	return place
}

// withNamesKept returns an empty roster in which no stranger takes the proxy of a client
// that has its name, or nil if none can have. Only a whole pass shows which names there are.
func (r *roster) withNamesKept(tenants []tenant, assigned map[string]int) *roster {
	kept := maps.Clone(assigned)
	for client, place := range r.reserved {
		if _, seen := r.places[client]; seen {
			kept[client] = place
		}
	}
	if !r.strangers || len(kept) == len(assigned) {
		return nil
	}
	return newFileRoster(tenants, kept)
}

// vacancy returns a proxy that has no client, or -1.
func (r *roster) vacancy() int {
	if len(r.clients) < r.most {
		r.clients, r.crowded = append(r.clients, ""), append(r.crowded, false)
		return len(r.clients) - 1
	}
	for _, place := range r.unnamed {
		if r.clients[place] == "" {
			return place
		}
	}
	return -1
}

// deal gives the nth request of a trace with no clients to the proxies in turn.
func (r *roster) deal(n int64) int {
	if r.reserved != nil {
		return int(n % int64(r.most))
	}
	return r.proxyOf(strconv.FormatInt(1+n%int64(r.most), 10))
}

// names describes each proxy's clients.
func (r *roster) names() []string {
	names := make([]string, len(r.clients))
	for i, client := range r.clients {
		if names[i] = fmt.Sprintf("%.64s", client); r.crowded[i] {
			names[i] = strings.TrimPrefix(names[i]+" and others", " and ")
		}
	}
	return names
}

func (o *options) settleClients() error {
	o.assigned = map[string]int{}
	for _, text := range o.clientText {
		at := strings.LastIndex(text, "=")
		if at < 1 {
			return fmt.Errorf("--clients has %q; give CLIENT=PROXY", text)
		}
		client, name := strings.TrimSpace(text[:at]), strings.TrimSpace(text[at+1:])
		place := slices.IndexFunc(o.file.tenants, func(t tenant) bool { return t.Name == name })
		if _, twice := o.assigned[client]; twice {
			return fmt.Errorf("--clients names %q twice; give each client one proxy", client)
		}
		switch {
		case place < 0:
			return fmt.Errorf("--clients names the proxy %q, which %s lacks", name, o.configPath)
		case place >= o.served():
			return fmt.Errorf("--clients names the proxy %q, which --idle or --scan has taken; they take the last in the file", name)
		}
		o.assigned[client] = place
	}
	return nil
}

// checkAssigned finds a misspelt client, whose proxy would otherwise sit idle.
func (w *workload) checkAssigned() error {
	for _, client := range slices.Sorted(maps.Keys(w.assigned)) {
		if _, seen := w.roster.places[client]; !seen {
			return fmt.Errorf("--clients names %q, which makes none of the requests that are replayed", client)
		}
	}
	return nil
}
