package admin

import (
	"cmp"
	"fmt"
	"io"
	"net/http"
	"runtime"
	"runtime/pprof"
	"runtime/trace"
	"strconv"
	"time"

	"github.com/potluck-cache/potluck/internal/config"
)

const longestRecording = time.Hour

// pprofHandler serves what "go tool pprof" asks for. It does without net/http/pprof,
// whose import alone puts the profiles on the default mux.
func pprofHandler(current func() *config.Config) http.HandlerFunc {
	mux := http.NewServeMux()
	mux.HandleFunc("/debug/pprof/{$}", listProfiles)
	mux.HandleFunc("/debug/pprof/{name}", writeProfile)
	mux.Handle("/debug/pprof/profile", recorder{"30", pprof.StartCPUProfile, pprof.StopCPUProfile})
	mux.Handle("/debug/pprof/trace", recorder{"1", trace.Start, trace.Stop})
	return func(w http.ResponseWriter, r *http.Request) {
		if !current().Pprof {
			http.Error(w, "pprof is off; set pprof = true", http.StatusNotFound)
			return
		}
		mux.ServeHTTP(w, r)
	}
}

func listProfiles(w http.ResponseWriter, _ *http.Request) {
	fmt.Fprint(w, "profile?seconds=30\ntrace?seconds=1\n")
	for _, p := range pprof.Profiles() {
		fmt.Fprintln(w, p.Name())
	}
}

func writeProfile(w http.ResponseWriter, r *http.Request) {
	profile, query := pprof.Lookup(r.PathValue("name")), r.URL.Query()
	if profile == nil {
		http.Error(w, "no such profile; /debug/pprof/ lists them", http.StatusNotFound)
		return
	}
	if query.Has("seconds") {
		http.Error(w, "this profile has no duration; take two, and compare them with go tool pprof -base", http.StatusBadRequest)
		return
	}
	if query.Get("gc") == "1" {
		runtime.GC()
	}
	debug, _ := strconv.Atoi(query.Get("debug")) // 0, the binary form, unless it is a number
	_ = profile.WriteTo(w, debug)                // It fails only when the client has gone.
}

// A recorder serves a profile that takes time.
type recorder struct {
	defaultSeconds string
	start          func(io.Writer) error
	stop           func()
}

func (rec recorder) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	seconds, err := strconv.ParseFloat(cmp.Or(r.URL.Query().Get("seconds"), rec.defaultSeconds), 64)
	if valid := err == nil && seconds > 0 && seconds <= longestRecording.Seconds(); !valid {
		http.Error(w, fmt.Sprintf("seconds must be above 0, and at most %g", longestRecording.Seconds()), http.StatusBadRequest)
		return
	}
	w.Header().Set("Content-Type", "application/octet-stream")
	if r.Method == http.MethodHead {
		return
	}
	duration := time.Duration(seconds * float64(time.Second))
	if err := http.NewResponseController(w).SetWriteDeadline(time.Now().Add(duration + writeTimeout)); err != nil {
		http.Error(w, err.Error(), http.StatusInternalServerError)
		return
	}
	if err := rec.start(w); err != nil { // one is running already
		http.Error(w, err.Error(), http.StatusConflict)
		return
	}
	defer rec.stop()
	select {
	case <-time.After(duration):
	case <-r.Context().Done():
	}
}
