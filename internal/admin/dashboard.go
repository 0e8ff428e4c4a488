package admin

import (
	"encoding/json"
	"net/http"
	"net/url"
	"slices"
	"sync"
	"time"

	"github.com/potluck-cache/potluck/internal/version"
)

// A view is all that the page shows at one time.
type view struct {
	summary
	Version      string         `json:"version"`
	FailedReload *reloadFailure `json:"failedReload"`
	Table        table          `json:"table"`
	Detail       *detail        `json:"detail"` // nil if the proxy is not there
}

type reloadFailure struct {
	Reason string `json:"reason"`
	Error  string `json:"error"`
}

// A dashboard answers the page's polls.
type dashboard struct {
	surveyor
	// Views are built one at a time, since each needs a survey and room to sort it. A slow
	// viewer then holds only its own reply.
	building sync.Mutex
}

func newDashboard(s Sources) *dashboard {
	return &dashboard{surveyor: surveyor{Sources: s, now: time.Now}}
}

func (d *dashboard) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	body, err := d.render(r.URL.Query())
	if err != nil {
		http.Error(w, err.Error(), http.StatusInternalServerError)
		return
	}
	w.Header().Set("Content-Type", "application/json")
	_, _ = w.Write(body)
}

// render returns a view as JSON.
func (d *dashboard) render(query url.Values) ([]byte, error) {
	d.building.Lock()
	defer d.building.Unlock()
	s := d.current()
	v := view{summary: s.summary, Version: version.Potluck, Table: tableOf(s.rows, query)}
	if reloads := d.Reloads(); reloads.lastFailed() {
		v.FailedReload = &reloadFailure{label(reloads.Reason), label(reloads.Error)}
	}
	// Until one is picked, it is the first: the top of a sorted table would keep changing.
	name := query.Get("proxy")
	if i := slices.IndexFunc(s.rows, func(r row) bool { return r.Name == name || name == "" }); i >= 0 {
		v.Detail = d.detailOf(&s.rows[i])
	}
	return json.Marshal(v)
}
