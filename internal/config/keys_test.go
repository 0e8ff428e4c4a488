package config

import (
	"regexp"
	"slices"
	"strings"
	"testing"
)

func TestTheReferenceListsExactlyTheKeys(t *testing.T) {
	doc := readRepoFile(t, "docs/configuration.md")
	row := regexp.MustCompile("(?m)^\\| `(\\w+)` \\|")
	for heading, want := range map[string][]string{"Server keys": names(serverKeys), "Proxy keys": names(proxyKeys)} {
		_, section, _ := strings.Cut(doc, "\n## "+heading+"\n")
		section, _, _ = strings.Cut(section, "\n## ")
		var got []string
		for _, m := range row.FindAllStringSubmatch(section, -1) {
			got = append(got, m[1])
		}
		if slices.Sort(got); !slices.Equal(got, want) {
			t.Errorf("%s lists %v, want %v", heading, got, want)
		}
	}
}

func TestTheReferencesSampleLoads(t *testing.T) {
	_, sample, _ := strings.Cut(readRepoFile(t, "docs/configuration.md"), "```toml\n")
	sample, _, _ = strings.Cut(sample, "```")
	if got := len(mustLoad(t, sample, Flags{}).Proxies); got != 2 {
		t.Errorf("%d proxies, want 2", got)
	}
}

func TestEveryExampleThatAMendOffersIsValid(t *testing.T) {
	var text strings.Builder
	for name, k := range serverKeys {
		text.WriteString(name + " = " + k.example + "\n")
	}
	text.WriteString("[[proxy]]\n")
	for name, k := range proxyKeys {
		text.WriteString(name + " = " + k.example + "\n")
	}
	if _, err := load(t, text.String(), Flags{}); err != nil {
		t.Error(err)
	}
}
