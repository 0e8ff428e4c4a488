package config

import (
	"fmt"
	"strings"
	"testing"
)

func TestOnlyALoopbackAdminAddressNeedsNoToken(t *testing.T) {
	for address, needs := range map[string]bool{
		"9150": false, "127.0.0.2:1": false, "[::1]:1": false, "[::ffff:127.0.0.1]:1": false, "LocalHost:1": false,
		":1": true, "*:1": true, "0.0.0.0:1": true, "[::]:1": true, "192.0.2.1:1": true, "localhost.example:1": true,
	} {
		text := fmt.Sprintf("threads = 1\nadmin = %q\n", address)
		if needs {
			expectFault(t, text, 2, "needs a token", TokenVariable)
			text += "admin_token = '0123456789abcdef'"
		}
		if cfg := mustLoad(t, text, Flags{}); cfg.Warnings != nil || cfg.Pprof {
			t.Errorf("%s: got %+v", address, cfg)
		}
	}
}

func TestTheTokenComesFromTheFlagThenTheFileThenTheEnvironment(t *testing.T) {
	inFile := fmt.Sprintf("admin_token_file = %q", save(t, "\ufeffin a file\r\n"))
	flag := new(save(t, "by flag\n"))
	for _, tc := range []struct {
		text string
		flag *string
		want string
	}{
		{"", nil, "environment"},
		{"admin_token = 'written'", nil, "written"},
		{inFile, nil, "in a file"},
		{"admin_token = 'written'", flag, "by flag"},
		{inFile, flag, "by flag"},
	} {
		if got := mustLoad(t, tc.text, Flags{AdminTokenFile: tc.flag, AdminToken: "environment\n"}).AdminToken; got != tc.want {
			t.Errorf("%q: got %q, want %q", tc.text, got, tc.want)
		}
	}
}

func TestAShortTokenAndIdlePprofGetAWarning(t *testing.T) {
	for text, want := range map[string]string{"admin = ':1'\nadmin_token = 'abc'": "short enough to guess", "pprof = true": "pprof has no effect"} {
		if got := mustLoad(t, text, Flags{}).Warnings; len(got) != 1 || !strings.Contains(got[0], want) {
			t.Errorf("%q: got %q", text, got)
		}
	}
}

func TestNoFaultShowsASecretWhereverItWasWritten(t *testing.T) {
	const p = "[[proxy]]\n"
	for _, tc := range []struct {
		text  string
		flags Flags
		want  string
	}{
		{"admin_token = hunter2", Flags{}, ":1: not valid TOML; put the value in quotes"},
		{"admin_token = ''", Flags{}, ":1: admin_token: the token is empty"},
		{"admin_token = 'hunter2 '", Flags{}, "ends with a space"},
		{"admin_token = ['hunter2']", Flags{}, "cannot be a list"},
		{"token = 'hunter2'", Flags{}, "did you mean admin_token?"},
		{"admin_token = 'hunter2'\nadmin_token_file = 'f'", Flags{}, ":2: admin_token is set too, at line 1"},
		{"admin_token_file = 'hunter2'", Flags{}, ":1: admin_token_file: cannot read the file: no such file"},
		{fmt.Sprintf("admin_token_file = %q", save(t, "hunter2\nhunter2")), Flags{}, "a line break"},
		{"", Flags{AdminTokenFile: new(strings.Repeat("hunter2", 50))}, "--admin-token-file: admin_token_file: cannot read"},
		{"", Flags{AdminToken: "hunter2\thunter2"}, TokenVariable + ": the token has a line break or another control character"},
		{"admin = 'http://me:hunter2@localhost:1'", Flags{}, "no user or password"},
		{p + "listen = 'web:hunter2@localhost'", Flags{}, "no user or password"},
		{p + "password_file = 'hunter2'", Flags{}, ":2: password_file: cannot read"},
		{p + "tls_key = '''-----BEGIN\nhunter2'''", Flags{}, "not a path"},
		{p + "name = '''web\npassword = '''", Flags{}, `"web\n"...`},
		{p + "lru = '''flat\npassword = \"hunter2\"\n'''", Flags{}, "not a choice"},
	} {
		_, err := load(t, tc.text, tc.flags)
		if got := fmt.Sprint(err); !strings.Contains(got, tc.want) || strings.Contains(got, "hunter2") {
			t.Errorf("got %s, want %s", got, tc.want)
		}
	}
}
