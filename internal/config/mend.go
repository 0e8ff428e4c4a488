package config

import (
	"cmp"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"

	"github.com/agnivade/levenshtein"
)

// synonyms are likely guesses that no edit distance would find.
var synonyms = map[string]string{
	"port": "listen", "host": "listen", "address": "listen", "addr": "listen", "bind": "listen", "socket": "listen",
	"size": "quota", "memory_limit": "memory", "conn_limit": "max_connections", "max_item_size": "max_value",
	"hit_rate": "hit_ratio", "target": "hit_ratio", "min": "min_quota", "max": "max_quota", "policy": "lru",
	"token": "admin_token", "token_file": "admin_token_file",
	"pass": "password", "secret": "password", "ssl_chain_cert": "tls_cert", "ssl_key": "tls_key", "ssl_ca_cert": "tls_client_ca",
}

// unknownKey explains a key that is not one of those known where it stands.
func unknownKey(name string, known []string) string {
	if _, ok := serverKeys[name]; ok {
		if slices.Contains(known, "backend") {
			mend := "move it to the top of the file"
			if name == "memory" {
				mend += ", or write node_memory for each node's"
			}
			return fmt.Sprintf("%s is a setting of the whole server, not of the Lambda tier; %s", name, mend)
		}
		mend := "move it above the first [[proxy]]"
		if name == "memory" {
			mend += ", or write quota for this proxy's share"
		}
		return fmt.Sprintf("%s is a setting of the whole server, not of a proxy; %s", name, mend)
	}
	if _, ok := proxyKeys[name]; ok {
		return fmt.Sprintf("%s is a setting of a proxy; put it under a [[proxy]] line", name)
	}
	if _, ok := lambdaKeys[name]; ok {
		return fmt.Sprintf("%s is a setting of the Lambda tier; put it under a [lambda] line", name)
	}
	if meansLambda(name) {
		return fmt.Sprintf("unknown key %s; start the Lambda tier's keys with the line [lambda]", quote(name))
	}
	if meansProxy(name) {
		return fmt.Sprintf("unknown key %s; start each proxy with the line [[proxy]]", quote(name))
	}
	problem := "unknown key " + quote(name)
	if near := nearest(name, known); near != "" {
		return fmt.Sprintf("%s; did you mean %s?", problem, near)
	}
	if near := nearest(name, names(serverKeys)); near != "" {
		return fmt.Sprintf("%s; did you mean %s, above the first [[proxy]]?", problem, near)
	}
	if near := nearest(name, names(proxyKeys)); near != "" {
		return fmt.Sprintf("%s; did you mean %s, under a [[proxy]] line?", problem, near)
	}
	return fmt.Sprintf("%s; remove it, or use one of %s", problem, strings.Join(known, ", "))
}

func unknownTable(name string) string {
	switch {
	case name == "proxy":
		return "[proxy] needs double brackets; write [[proxy]]"
	case name == "lambda":
		return "[[lambda]] needs single brackets; write [lambda]"
	case meansLambda(name):
		return fmt.Sprintf("unknown table %s; put all the Lambda tier's keys under the line [lambda]", quote(name))
	case meansProxy(name):
		return fmt.Sprintf("unknown table %s; start each proxy with the line [[proxy]]", quote(name))
	}
	return fmt.Sprintf("unknown table %s; remove it, as the only tables are [[proxy]] and [lambda], and the server's keys stand above them", quote(name))
}

func meansProxy(name string) bool {
	first, _, _ := strings.Cut(name, ".")
	return nearest(first, []string{"proxy", "proxies"}) != ""
}

func meansLambda(name string) bool {
	first, _, _ := strings.Cut(name, ".")
	return nearest(first, []string{"lambda"}) != ""
}

// nearest returns the known name that a slip of the fingers would explain, or "".
func nearest(name string, known []string) string {
	if len(name) > 64 {
		return ""
	}
	name = strings.ReplaceAll(strings.ToLower(name), "-", "_")
	if slices.Contains(known, synonyms[name]) {
		return synonyms[name]
	}
	best, least := "", max(2, len(name)/4)+1
	for _, k := range known {
		if d := levenshtein.ComputeDistance(name, k); d < least && d < len(k)-1 {
			best, least = k, d
		}
	}
	return best
}

func names[T any](keys map[string]T) []string { return slices.Sorted(maps.Keys(keys)) }

var leadingKey = regexp.MustCompile(`^\w*`)

// syntaxMend guesses the mend for a line that is not TOML.
func syntaxMend(line string) string {
	line = strings.TrimSpace(line)
	name := leadingKey.FindString(line)
	example := cmp.Or(serverKeys[name].example, proxyKeys[name].example, lambdaKeys[name].example)
	switch {
	case strings.Contains(line, "\ufffd"):
		return "save the file as UTF-8"
	case strings.HasPrefix(line, "```"):
		return "remove the Markdown code fence"
	case strings.ContainsAny(line, "“”„‘’"):
		return `replace the curly quotes with straight ones (")`
	case strings.Contains(line, "\u00a0"):
		return "replace the no-break space with a plain one"
	case strings.HasPrefix(line, ";"), strings.HasPrefix(line, "//"):
		return "start a comment with #"
	case strings.HasPrefix(line, "["):
		return "write [[proxy]] or [lambda] on a line of its own"
	case strings.HasPrefix(line, "-"):
		return "give flags on the command line, and write key = value here"
	case strings.Contains(line, `\`):
		return "put text that has a backslash in single quotes"
	case strings.HasPrefix(example, `"`) && !strings.ContainsAny(line, `"'`):
		return fmt.Sprintf("put the value in quotes, as in %s = %s", name, example)
	case example != "":
		return fmt.Sprintf("write it as in %s = %s", name, example)
	}
	return `write one key = "value" on each line, and close every quote and bracket`
}
