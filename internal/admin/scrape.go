package admin

import (
	"bufio"
	"compress/gzip"
	"io"
	"net/http"
	"strconv"
	"strings"
	"sync"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/common/expfmt"
)

const (
	maxScrapes = 4
	textFormat = "text/plain; version=0.0.4; charset=utf-8; escaping=underscores"
)

// A scraper answers /metrics. A registry holds all of its series at once, at about a kilobyte
// each, so it has only the server's. Those of the proxies are streamed after them.
type scraper struct {
	Sources
	registry prometheus.Gatherer
	scrapes  chan struct{} // has a value for each that is under way

	// A compressor takes over a megabyte, so scrapes that overlap the one which has it go without.
	compressing sync.Mutex
	compressors sync.Pool // of *gzip.Writer
}

func newScraper(s Sources) *scraper {
	return &scraper{Sources: s, registry: newRegistry(s), scrapes: make(chan struct{}, maxScrapes)}
}

func (s *scraper) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	select {
	case s.scrapes <- struct{}{}:
		defer func() { <-s.scrapes }()
	default:
		http.Error(w, "too many scrapes are under way; try again later", http.StatusServiceUnavailable)
		return
	}
	families, err := s.registry.Gather()
	if err != nil {
		http.Error(w, "cannot gather the metrics: "+err.Error(), http.StatusInternalServerError)
		return
	}
	w.Header().Set("Content-Type", textFormat)
	var body io.Writer = w
	if acceptsGzip(r) && s.compressing.TryLock() {
		defer s.compressing.Unlock()
		compressor, ok := s.compressors.Get().(*gzip.Writer)
		if !ok {
			compressor, _ = gzip.NewWriterLevel(nil, gzip.BestSpeed) // only a bad level fails
		}
		defer s.compressors.Put(compressor)
		compressor.Reset(w)
		defer compressor.Close()
		w.Header().Set("Content-Encoding", "gzip")
		body = compressor
	}
	out := bufio.NewWriterSize(body, 16<<10)
	for _, family := range families {
		if _, err := expfmt.MetricFamilyToText(out, family); err != nil {
			panic(http.ErrAbortHandler) // so that a part does not pass for the whole
		}
	}
	s.writeProxies(&exposition{out: out})
	_ = out.Flush() // it fails only if the client has gone
}

func acceptsGzip(r *http.Request) bool {
	for coding := range strings.SplitSeq(r.Header.Get("Accept-Encoding"), ",") {
		name, parameter, _ := strings.Cut(coding, ";")
		if strings.EqualFold(strings.TrimSpace(name), "gzip") {
			weight, err := strconv.ParseFloat(strings.TrimPrefix(strings.TrimSpace(parameter), "q="), 64)
			return err != nil || weight > 0
		}
	}
	return false
}
