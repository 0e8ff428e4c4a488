package trace

import (
	"fmt"
	"strings"

	"github.com/potluck-cache/potluck/internal/size"
)

func (e *experiment) method() []string {
	paragraphs := []string{e.describeTrace(), e.describeCaches(), strings.ReplaceAll(meanings, "\n", " ")}
	if e.synthetic {
		paragraphs = append([]string{syntheticMethod}, paragraphs...)
	}
	if e.scan {
		paragraphs = append(paragraphs, fmt.Sprintf("The scanning neighbour is synthetic. It reads and fills new keys, %v for each request of the trace, "+
			"with values of %s to match the trace's mean. It has a quota like any other proxy's, out of the same total. Its reads are in no hit ratio.",
			e.scanRate, size.Format(int64(e.scanSize))))
	}
	return paragraphs
}

func (e *experiment) describeTrace() string {
	r := &e.results
	var text strings.Builder
	say := func(when bool, sentence string) {
		if when {
			text.WriteString(sentence + " ")
		}
	}
	say(r.Cut, "Only the start of the trace is replayed.")
	say(e.getsOnly, "Everything but reads is left out.")
	say(true, fmt.Sprintf("There are %d requests, of which %d are reads, for about %d objects that take %s.",
		r.Requests, r.Reads, r.Objects, size.Format(r.WorkingSet)))
	say(r.WorkingSet > largestDefault && len(e.memory)+len(e.objects) == 0, "The default sizes stop short of that; --memory gives larger ones.")
	say(e.dealt, "The trace has only keys, which are dealt to the proxies in turn, so all proxies have the same tastes: the best case for sharing.")
	say(!e.dealt, fmt.Sprintf("The first %d clients get a proxy each, and any others join them by a hash.", e.roster.most))
	say(e.dealt || e.equalSize, fmt.Sprintf("Every value has %s, and every miss is filled.", size.Format(int64(e.valueSize))))
	say(r.UnsizedReads > 0, fmt.Sprintf("Reads with a value size of 0: %d.", r.UnsizedReads))
	say(r.Oversized > 0, fmt.Sprintf("Requests with a value over the limit of %s: %d.", size.Format(int64(e.maxValue)), r.Oversized))
	return strings.TrimSpace(text.String())
}

func (e *experiment) describeCaches() string {
	return fmt.Sprintf("The sweep calls package sharing directly, not the server, with %s lists and one partition. TTLs run on the trace's clock, "+
		"which never goes back. Caches start empty, and every read counts. With sharing, the proxies have equal quotas in one namespace. "+
		"Private caches have the same quotas and a namespace each. The pooled cache is one list with all the memory, and no isolation.", e.lru)
}
