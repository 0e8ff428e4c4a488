package config

import (
	"errors"
	"fmt"
	"io/fs"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func TestAFaultNamesTheFileTheLineAndTheMend(t *testing.T) {
	const p = "[[proxy]]\n"
	pair := func(a, b string) string { return proxy("a", a, "1") + proxy("b", b, "1") }
	for _, tc := range []struct {
		text        string
		line        int
		cause, mend string
	}{
		// Keys and tables.
		{p + "qouta = 1", 2, `unknown key "qouta"`, "did you mean quota?"},
		{"Ripple-Slack = 0", 1, "unknown key", "did you mean ripple_slack?"},
		{p + "port = 1", 2, "unknown key", "did you mean listen?"},
		{p + "thread = 1", 2, "unknown key", "threads, above the first [[proxy]]"},
		{"quotas = 1", 1, "unknown key", "quota, under a [[proxy]]"},
		{p + "colour = 'x'", 2, `unknown key "colour"`, "listen, lru, max_connections, max_quota"},
		{p + "\nthreads = 1", 3, "whole server", "move it above"},
		{"quota = 1", 1, "setting of a proxy", "under a [[proxy]]"},
		{"\n[proxy]", 2, "double brackets", "[[proxy]]"},
		{"[[proxies]]", 1, `unknown table "proxies"`, "start each proxy with the line [[proxy]]"},
		{"[proxy.web]", 1, `unknown table "proxy.web"`, "start each proxy"},
		{"proxy.name = 'a'", 1, `unknown key "proxy.name"`, "start each proxy"},
		{"[server]", 1, `unknown table "server"`, "remove it"},
		{"proxy = ['a']", 1, "list of tables", "[[proxy]]"},
		{"proxy = []\n" + p, 2, "already a list", "[[proxy]]"},
		{"proxy = [\n{name = 'a', listen = 0, quota = 1},\n{name = 'b'}]", 3, "no listen", "listen = "},
		{"threads = 1\nthreads = 2", 2, "already set at line 1", "remove one"},
		{p + "name = 'a'\nname = 'b'", 3, "already set at line 2", "start the next proxy"},
		{"# nothing\n", 1, "no settings", "add a [[proxy]]"},

		// Syntax.
		{p + "quota = 256MiB\n", 2, "not valid TOML", `in quotes, as in quota = "256MiB"`},
		{p + "name = \"web\nquota = 1", 2, "not valid TOML", `name = "web"`},
		{p + "name = “web”", 2, "not valid TOML", "curly quotes"},
		{p + "listen = [1,\n\n", 2, "not valid TOML", "listen = "},
		{p + `listen = "unix:C:\potluck"`, 2, "not valid TOML", "single quotes"},
		{p + "name = \"\x95\\\x8e\"", 2, "not valid TOML", "as UTF-8"},
		{"\nthreads: 4", 2, "not valid TOML", "threads = 4"},
		{"threads =", 1, "not valid TOML", "threads = 4"},
		{"[[proxy]\n", 1, "not valid TOML", "[[proxy]]"},
		{"// note", 1, "not valid TOML", "with #"},
		{"-m 64", 1, "not valid TOML", "command line"},
		{"```toml\n", 1, "not valid TOML", "code fence"},

		// Types and values.
		{"threads = '4'", 1, "cannot be text", "threads = 4"},
		{"memory = true", 1, "cannot be true or false", `memory = "1GiB"`},
		{p + "name = 7", 2, "cannot be a bare number", `name = "web"`},
		{p + "listen = [[1]]", 2, "cannot be a list", "127.0.0.1:11211"},
		{"threads = 0", 1, "threads", "1 to 1024"},
		{"partitions = 1025", 1, "partitions", "0 to 1024"},
		{"max_connections = 99999999999999999999", 1, "max_connections", "whole number"},
		{"max_value = 1023", 1, "out of range", "1 KiB to 1 GiB"},
		{"max_value = '1025m'", 1, "out of range", "1 KiB to 1 GiB"},
		{"memory = '65T'", 1, "out of range", "64 TiB"},
		{"memory = 'lots'", 1, "not a size", "256MiB"},
		{"ripple_slack = 1", 1, "not a percentage", "%"},
		{"ripple_slack = nan", 1, "not a percentage", "%"},
		{p + "quota = 0", 2, "out of range", "from 1 B"},
		{p + "quota = 0.25", 2, "no unit", "add a unit"},
		{p + "quota = '101%'", 2, "not a percentage", "%"},
		{p + "lru = 'lfu'", 2, `"lfu"`, `"segmented" or "flat"`},
		{p + "shared_hit_delay = 5", 2, "not a duration", "unit"},
		{p + "shared_hit_delay = '-1s'", 2, "out of range", "0s to 60s"},
		{p + "shared_hit_delay = '61s'", 2, "out of range", "0s to 60s"},

		// Names.
		{p + "name = 'a b'", 2, "a space", "use - or _"},
		{p + "name = 'a:b'", 2, "a colon", "use - or _"},
		{p + `namespace = "a\r\nb"`, 2, "a control character", "use - or _"},
		{p + "name = ''", 2, "empty", "write a word"},
		{p + "name = '" + strings.Repeat("x", 129) + "'", 2, "too long", "128 bytes"},
		{p + "name = 'caf\xe9'", 2, "unknown encoding", "as UTF-8"},
		{proxy("a", "1", "1") + proxy("a", "2", "1"), 6, "already used at line 2", "own name"},
		{proxy("a", "1", "1") + p, 5, "no name", "name = "},
		{proxy("a", "1", "1") + p + "name = 'b'\nlisten = 2", 5, "no quota", "quota = "},
		{manyProxies(10_001), 40_001, "more than 10000 proxies", "remove some"},

		// Addresses.
		{p + "listen = []", 2, "empty", "add an address"},
		{p + "listen = 65536", 2, "not a port", "65535"},
		{p + "listen = 'localhost'", 2, "not an address", "host:port"},
		{p + "listen = 'tcp://localhost'", 2, "not an address", "host:port"},
		{p + "listen = '127.0.0.256:1'", 2, "not an IP address", "127.0.0.1"},
		{p + "listen = '/run/p.sock'", 2, "socket's path", "unix:/run/p.sock"},
		{p + "listen = 'unix:'", 2, "no path", "give one"},
		{p + `listen = "unix:a\nb"`, 2, "control character", "remove it"},
		{p + "listen = 'unix:" + strings.Repeat("x", 108) + "'", 2, "too long", "shorten it"},
		{"admin = 'unix:a'", 1, "TCP only", "host:port"},
		{pair("1", "'127.0.0.1:1'"), 7, `proxy "a" listens on 127.0.0.1:1 (line 3)`, "another port"},
		{pair("1", "'LocalHost:01'"), 7, `proxy "a" listens`, "another port"},
		{pair("'0.0.0.0:1'", "1"), 7, "listens on 0.0.0.0:1", "another port"},
		{pair("1", "'[::]:1'"), 7, "cannot listen on [::]:1", "another port"},
		{pair("'[::1]:1'", "'[0::01]:1'"), 7, "listens on [::1]:1", "another port"},
		{pair("'unix:a'", "'unix:./a'"), 7, "listens on unix:a", "another path"},
		{p + "listen = [1, 1]", 2, "cannot listen", "another port"},
		{"admin = ':1'\n" + pair("2", "1"), 8, "admin listens on :1 (line 1)", "another port"},
		{"admin = 11211", 1, "(the default)", "another port"},

		// Quotas.
		{"memory = '1G'\n" + withQuotas("'1G'", "'256M'", "'256M'"), 9, "512 MiB more than the memory of 1 GiB (line 1)", "raise memory to 1.5GiB"},
		{"memory = '1G'\n" + withQuotas("'1G'", "1"), 9, "1 B more", "raise memory to 1025MiB"},
		{"memory = '1G'\n" + withQuotas("'60%'", "'41%'"), 9, `"p1" does not fit`, "lower the quotas"},

		{withQuotas("1", "'25%'"), 8, "needs the total memory", "or give -m"},
		{"memory = '1G'\n" + withQuotas("'0%'"), 5, "less than one byte", "raise it"},
		{"memory = 64", 1, "means 64 bytes", `"64MiB"`},
	} {
		expectFault(t, tc.text, tc.line, tc.cause, tc.mend)
	}
}

func expectFault(t *testing.T, text string, line int, wantCause, wantMend string) {
	t.Helper()
	path := save(t, text)
	_, err := Load(path, Flags{})
	message, ok := strings.CutPrefix(fmt.Sprint(err), fmt.Sprintf("%s:%d: ", path, line))
	cause, mend, _ := strings.Cut(message, "; ")
	if !ok || !strings.Contains(cause, wantCause) || !strings.Contains(mend, wantMend) {
		t.Errorf("%.80q:\n got %v\nwant line %d: %s; %s", text, err, line, wantCause, wantMend)
	}
}

func TestAMissingFileIsNamedAndKeepsItsCause(t *testing.T) {
	path := filepath.Join(t.TempDir(), "absent.toml")
	if _, err := Load(path, Flags{}); !errors.Is(err, fs.ErrNotExist) || !strings.HasPrefix(err.Error(), path+": ") {
		t.Errorf("got %v", err)
	}
}

func TestADamagedFileLoadsOrGetsOneLineWithAPosition(t *testing.T) {
	clean := example(t)
	path := save(t, "")
	scraps := []string{"", "\n", "\r", `"`, `"""`, "'", "[", "]", "{", "=", ".", `\`, "%", "-", "0", "\x00", "\xff", "\x1b"}
	random := rand.New(rand.NewPCG(1, 2))
	for range 1000 {
		text := clean
		for range 1 + random.IntN(4) {
			from := random.IntN(len(text) + 1)
			to := min(from+random.IntN(12), len(text))
			text = text[:from] + scraps[random.IntN(len(scraps))] + text[to:]
		}
		if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
		if _, err := Load(path, Flags{}); err != nil {
			if e, ok := errors.AsType[*FileError](err); !ok || e.Line < 1 || !printable(err.Error()) {
				t.Fatalf("%q gives %q", text, err)
			}
		}
	}
}
