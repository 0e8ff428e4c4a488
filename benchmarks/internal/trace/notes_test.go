package trace

import (
	"fmt"
	"regexp"
	"strings"
	"testing"
)

func TestTheTerminalSaysWhatTheFiguresRestOn(t *testing.T) {
	for trace, wants := range map[string][]string{
		"a\nb\na\n":                            {"Read standard input as a list of keys", "the best case for sharing", "every value has 1 KiB", "Lending"},
		"key,size\na,0\na,0\n":                 {"Nothing in standard input can be stored", "2 of the 2 reads have a value size of 0"},
		"key,op\na,head\na,get\n":              {"1 rows are left out", "Nothing hit at any size"},
		"key,size\na,3000000000\n":             {"1 of the 1 requests cannot be stored", "No --max-value admits the 1 over 1 GiB"},
		"time,key\n900,a\n890,a\n500,a\n0,a\n": {"2 of the 4 requests are over 60 s older than a row above them"},
		"time,key,ttl\n0,a,5\n2000,a,5\n":      {"by which it lasts 2000 s"},
		"key,ttl\na,5\n":                       {"nothing expires"},
		"key,\x1b[2J,client\na,,\a\n":          {`Ignored: "\x1b[2J"`},
	} {
		got := printed(t, trace, "-")
		for _, want := range wants {
			if !strings.Contains(got, want) || strings.ContainsAny(got, "\x1b\a") {
				t.Errorf("%q: want %q, in plain text, in %q", trace, want, got)
			}
		}
	}
	if got := printed(t, "key,client\na,1\na,2\n", "-"); strings.Contains(got, "best case") {
		t.Errorf("a trace with clients gave %s", got)
	}
}

func TestTheFlagsThatANoteAdvisesAdmitWhatWasRefused(t *testing.T) {
	advice := regexp.MustCompile(`((?:--\S+ \d+[KMG]iB )+)would admit`)
	unequal := saveConfig(t, proxy("a", "quota = '1k'")+proxy("b", "quota = '30k'"))
	for _, c := range []struct {
		size  int
		flags string
	}{
		{3_000_000, ""},
		{2<<20 - 1, ""}, // the header takes it over a round limit
		{2_000_000, "--memory=1m"},
		{2_000_000, "--idle=200"},
		{50_000, "--memory=64k"},
		{50_000, "--config=" + unequal},
		{5000, "--max-value=1k --config=" + unequal},
	} {
		trace := fmt.Sprintf("0,k,1,%d,a,get,0\n0,k,1,%[1]d,b,get,0\n", c.size)
		flags := append(strings.Fields(c.flags), "-")
		before := printed(t, trace, flags...)
		match := advice.FindStringSubmatch(before)
		if match == nil || strings.Contains(before, "size of 0") {
			t.Errorf("%+v gave\n%s", c, before)
			continue
		}
		after := printed(t, trace, append(flags, strings.Fields(match[1])...)...)
		if advice.MatchString(after) || !regexp.MustCompile(`B +50.0% +50.0% +0.0% +50.0%\n\n`).MatchString(after) {
			t.Errorf("%+v with %s gave\n%s", c, match[1], after)
		}
	}
}
