package local

import (
	"errors"
	"net/http"
	"strconv"
	"strings"
)

// runtimeAPI serves one environment. The API has no authentication, and any
// local user can reach loopback, so its paths start with a secret that the
// process gets as part of the address.
func (e *environment) runtimeAPI(secret string) http.Handler {
	const base = "/{secret}/2018-06-01/runtime"
	mux := http.NewServeMux()
	mux.HandleFunc("GET "+base+"/invocation/next", e.next)
	mux.HandleFunc("POST "+base+"/invocation/{id}/response", e.answer)
	mux.HandleFunc("POST "+base+"/invocation/{id}/error", e.answer)
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if given, _, _ := strings.Cut(strings.TrimPrefix(r.URL.Path, "/"), "/"); !sameSecret(given, secret) {
			http.Error(w, "this Runtime API is another process's", http.StatusForbidden)
			return
		}
		mux.ServeHTTP(w, r)
	})
}

// next gives the unanswered invocation, and waits for one if there is none.
func (e *environment) next(w http.ResponseWriter, r *http.Request) {
	mu := &e.platform.mu
	mu.Lock()
	in := e.current
	mu.Unlock()
	if in == nil {
		select {
		case e.asked <- struct{}{}:
		default:
		}
		select {
		case in = <-e.work:
		case <-r.Context().Done():
			return
		}
		mu.Lock()
		e.current = in
		mu.Unlock()
	}
	h := w.Header()
	h.Set("Content-Type", "application/json")
	h.Set("Content-Length", strconv.Itoa(len(in.payload)))
	h.Set("Lambda-Runtime-Aws-Request-Id", in.id)
	h.Set("Lambda-Runtime-Deadline-Ms", strconv.FormatInt(in.deadline.UnixMilli(), 10))
	h.Set("Lambda-Runtime-Invoked-Function-Arn", e.config.FunctionArn)
	_, _ = w.Write(in.payload) // It fails only for a process that has ended, which live sees.
}

func (e *environment) answer(w http.ResponseWriter, r *http.Request) {
	payload, err := readBody(r, maxPayload)
	out, status := outcome{payload, strings.HasSuffix(r.URL.Path, "/error")}, http.StatusAccepted
	if refusal, ok := errors.AsType[*apiError](err); ok && refusal.status == http.StatusRequestEntityTooLarge {
		out, status = tooLarge.outcome(), refusal.status
	} else if err != nil {
		refuse(w, err)
		return
	}

	e.platform.mu.Lock()
	defer e.platform.mu.Unlock()
	if e.current == nil || e.current.id != r.PathValue("id") {
		status = http.StatusBadRequest
	} else {
		e.current.answer <- out
		e.current = nil
	}
	w.WriteHeader(status)
}
