package config

import (
	"fmt"
	"strings"
	"testing"
)

func TestListenFlagsPlaceTheLoneProxy(t *testing.T) {
	file := proxy("web", "['unix:w', '127.0.0.2:7', '[::1]:7']", "1")
	for _, tc := range []struct {
		text  string
		flags Flags
		want  string
	}{
		{"", Flags{Port: new("0")}, "[127.0.0.1:0]"},
		{"", Flags{Listen: []string{"0.0.0.0"}}, "[0.0.0.0:11211]"},
		{"", Flags{Port: new("5"), Listen: []string{"localhost, ::1", "127.0.0.2:6"}}, "[localhost:5 [::1]:5 127.0.0.2:6]"},
		{"", Flags{Listen: []string{"[::1],[::1]:6,fe80::1%lo"}}, "[[::1]:11211 [::1]:6 [fe80::1%lo]:11211]"},
		{"", Flags{Listen: []string{"127.0.0.1", "127.0.0.1:11211"}}, "[127.0.0.1:11211]"},
		{"", Flags{Listen: []string{"0.0.0.0,::"}}, "[:11211]"},
		{"", Flags{Socket: new("a.sock"), Port: new("5"), Listen: []string{"::1"}}, "[unix:a.sock]"},
		{file, Flags{Port: new("5")}, "[127.0.0.2:5 [::1]:5]"},
		{file, Flags{Listen: []string{"127.0.0.3"}}, "[127.0.0.3:7]"},
		{file, Flags{Socket: new("a.sock")}, "[unix:a.sock]"},
		{proxy("web", "'unix:w'", "1"), Flags{Port: new("5")}, "[127.0.0.1:5]"},
	} {
		if got := fmt.Sprint(mustLoad(t, tc.text, tc.flags).Proxies[0].Listen); got != tc.want {
			t.Errorf("listens on %s, want %s", got, tc.want)
		}
	}
}

func TestAFlagBeatsTheFile(t *testing.T) {
	cfg := mustLoad(t, "memory = 64\nthreads = 1\nmax_connections = 1\nmax_value = '1k'\nadmin = 1\n",
		Flags{Memory: new("1.5"), Threads: new("7"), MaxConnections: new("9"), MaxValue: new("2048"), Admin: new("")})
	if cfg.Memory != 3<<19 || cfg.Threads != 7 || cfg.MaxConnections != 9 || cfg.MaxValue != 2048 || cfg.Admin != "" {
		t.Errorf("got %+v", cfg)
	}
}

func TestABadFlagIsNamed(t *testing.T) {
	several := withQuotas("'1M'", "'1M'")
	for _, tc := range []struct {
		text  string
		flags Flags
		want  string
	}{
		{"", Flags{Port: new("http")}, `-p: "http" is not a port`},
		{"", Flags{Listen: []string{","}}, "-l: the address is empty"},
		{"", Flags{Listen: []string{"11211"}}, `-l: "11211" is not an IP address`},
		{"", Flags{Listen: []string{"0.0.0.0,127.0.0.1"}}, `-l: proxy "default" cannot listen on 127.0.0.1:11211`},
		{"", Flags{Socket: new("")}, "-s: the socket has no path"},
		{"", Flags{Memory: new("0")}, `-m: "0m" is out of range`},
		{"", Flags{Threads: new("0")}, `-t: "0" is not allowed`},
		{"", Flags{MaxConnections: new("many")}, `-c: "many" is not allowed`},
		{"", Flags{MaxValue: new("2g")}, `-I: "2g" is out of range`},
		{"", Flags{Admin: new("11211")}, "--admin: admin cannot listen"},
		{several, Flags{Port: new("1")}, "-p: the file has 2 proxies"},
		{several, Flags{Listen: []string{"::1"}}, "-l: the file has 2 proxies"},
		{several, Flags{Socket: new("a")}, "-s: the file has 2 proxies"},
		{several, Flags{Memory: new("1")}, "more than the memory of 1 MiB (-m)"},
	} {
		if _, err := load(t, tc.text, tc.flags); !strings.Contains(fmt.Sprint(err), tc.want) {
			t.Errorf("got %v, want %s", err, tc.want)
		}
	}
}
