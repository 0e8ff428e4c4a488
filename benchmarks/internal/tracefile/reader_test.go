package tracefile

import (
	"context"
	"errors"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"golang.org/x/text/encoding/unicode"
)

func save(t *testing.T, name, content string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), name)
	if err := os.WriteFile(path, []byte(content), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

// drain reads a source once. The reader is closed, and nil if it did not open.
func drain(ctx context.Context, s *Source) (requests []Request, _ *Reader, _ error) {
	r, err := s.Open(ctx)
	if err != nil {
		return nil, nil, err
	}
	defer r.Close()
	for {
		request, err := r.Next()
		if errors.Is(err, io.EOF) {
			return requests, r, nil
		}
		if err != nil {
			return requests, r, err
		}
		requests = append(requests, request)
	}
}

func readAll(t *testing.T, content string, format Format) ([]Request, error) {
	t.Helper()
	requests, _, err := drain(t.Context(), &Source{Path: save(t, "trace.dat", content), Format: format})
	return requests, err
}

func wide(text string, order unicode.Endianness, mark unicode.BOMPolicy) string {
	text, _ = unicode.UTF16(order, mark).NewEncoder().String(text) // it is valid UTF-8
	return text
}

const (
	header = "timestamp,key,key_size,value_size,client_id,operation,ttl\n"
	first  = "5,café au lait,13,100,web,get,0\n"
	second = "6,b,1,0,7,cas,60\n"
	clean  = first + second
)

func TestATableReadsTheSameHoweverItWasSaved(t *testing.T) {
	want := []Request{{5, "café au lait", 13, 100, "web", Get, 0}, {6, "b", 1, 0, "7", CAS, 60}}
	for name, content := range map[string]string{
		"clean":               clean,
		"header":              header + clean,
		"gzip":                zipped(clean),
		"mark":                "\ufeff" + header + clean,
		"UTF-16 in gzip":      zipped(wide(clean, unicode.LittleEndian, unicode.UseBOM)),
		"unmarked UTF-16":     wide(clean, unicode.BigEndian, unicode.IgnoreBOM),
		"CRLF":                strings.ReplaceAll(clean, "\n", "\r\n"),
		"CR":                  strings.ReplaceAll(clean, "\n", "\r"),
		"no last end":         strings.TrimSpace(clean),
		"blanks":              "\n \n" + first + ",,,,,,\n# a note\n" + second + "\n",
		"semicolons":          "sep=;\n" + strings.ReplaceAll(clean, ",", ";"),
		"tabs":                strings.ReplaceAll(header+clean, ",", "\t"),
		"padding":             strings.ReplaceAll(clean, ",", " , "),
		"quotes":              `"5","café au lait","13","100","web","GET","0"` + "\n" + second,
		"title with names":    "The key size trace\n# key size is in bytes, time in seconds\n" + header + clean,
		"header in a comment": "# " + header + clean,
		"long preamble":       strings.Repeat("# a \"note, with, commas\n", 30) + clean,
		"title":               "Monday's trace\n" + header + clean,
		"joined files":        header + first + "\ufeff" + header + second,
		"data frame":          "5.25,café au lait,13.0,100.0,web,get,0.0\n" + second,
		"another order":       "TTL,Op,Note,Client ID,Value Size,Key Size,Key,Time\n0,get,x,web,100,13,café au lait,5\n60,cas,,7,0,1,b,6\n",
	} {
		if got, err := readAll(t, content, Auto); err != nil || !slices.Equal(got, want) {
			t.Errorf("%s: got %v, %v", name, got, err)
		}
	}
}

func TestKeysKeepTheirText(t *testing.T) {
	long := strings.Repeat("k", 5000)
	for _, c := range []struct {
		content string
		format  Format
		want    []string
	}{
		{"\ufeffKey\r\na b\r\n\r\n\"c,\"\"d\"\r\n#e\n" + long, Auto, []string{"a b", `c,"d`, "#e", long}},
		{"caf\xe9\ncaf\xe8\n", Auto, []string{"caf\xe9", "caf\xe8"}},
		{"Monday's keys\nkey\n# a note\na,\nkey\n{b}:1\n", Auto, []string{"a", "{b}:1"}},
		{"a,1\nb,2\n", Keys, []string{"a,1", "b,2"}},
		{"0,a,b,3,9,1,get,0\n0,\"c,d\",8,9,1,get,0\n0,e\"f,3,9,1,get,0\n", Auto, []string{"a,b", "c,d", `e"f`}},
	} {
		requests, err := readAll(t, c.content, c.format)
		var got []string
		for _, r := range requests {
			got = append(got, r.Key)
		}
		if err != nil || !slices.Equal(got, c.want) {
			t.Errorf("%.40q: got %.40q, %v", c.content, got, err)
		}
	}
}

func TestAFaultIsReportedWithItsLineAndValue(t *testing.T) {
	whole := zipped(strings.Repeat(clean, 50))
	for content, want := range map[string]string{
		clean + "\r\n7,c,1,big,1,get,0\n":            `line 4: the value size is "big"; give a whole number`,
		clean + "7,c,1,-1,1,get,0\n":                 `line 3: the value size is "-1"`,
		clean + "7,c,1,1.000,1,get,0\n":              `line 3: the value size is "1.000"`,
		clean + "7,c,1,1,000,1,get,0\n":              `line 3: "7,c,1,1,000,1,get,0" has 8 fields, not 7`,
		clean + "#N/A,c,1,1,1,get,0\n":               `line 3: the timestamp is "#N/A"`,
		clean + "7,,1,1,1,get,0\n":                   `line 3: the key is ""`,
		clean + "7,\"c,1,1,1,get,0\n" + clean:        "line 3: \"7,\\\"c,1,1,1,get,0\" has a stray quote",
		"7,c,1,1,1,fetch,0\n":                        `line 1: the operation is "fetch"; give one of get, gets`,
		"1700000000000,c,1,1,1,get,0\n":              "not milliseconds",
		"oops\n" + clean:                             `line 1: "oops" has 1 fields`,
		"time,size,client\n1,2,a\n":                  `line 1: the header "time,size,client" names no key; say which column it is with --columns key=NAME`,
		"1 a 5\n2 b 6\n":                             `line 1: "1 a 5" has several fields, in no shape that is known; name the fields with --columns`,
		strings.Repeat("a\n", 50) + "b 5\n":          `line 51: "b 5" has several fields`,
		`"1,a,5"`:                                    `line 1: "\"1,a,5\"" has several fields`,
		"9,hm,0,Read,7,512,4\n":                      `The first row, "9,hm,0,Read,7,512,4", was taken for Twitter's cache trace; if it is not that, name the fields with --columns`,
		"9,2,108,4096,0,R,3\n":                       `the operation is "R"`,
		"key,size\n1.23457E+14,1\n":                  `line 2: the key is "1.23457E+14"; give all of its digits`,
		"7\n1.23457e+14\n":                           `line 2: the key is "1.23457e+14"; give all of its digits`,
		"time,key\n1.7E+12,a\n":                      `line 2: the timestamp is "1.7E+12"; give all of its digits`,
		"1\x01a\x015\n":                              "has several fields",
		"1\u00a0a\u00a05\n":                          "has several fields",
		"1\uff0ca\uff0c5\n":                          "has several fields",
		"BZh91":                                      "cut short",
		"BZh9\x17rE8P\x90\x00\x00\x00\x00":           "it is empty",
		tarred():                                     "an empty tar",
		"key,op_count\na,1000001\n":                  `line 2: the count is "1000001"`,
		"key,op_count\na,\n":                         `line 2: the count is ""`,
		"key,time\na,01/02/2024 10:00\n":             `line 2: the timestamp is "01/02/2024 10:00"`,
		"key;time\na;1.500\n":                        `line 2: the timestamp is "1.500"`,
		"key,size\na,1\nb\n":                         `line 3: "b" has 1 fields, not 2`,
		"key,size\na,\x1b[2J\n":                      `the value size is "\x1b[2J"`,
		"key,keys\na,b\n":                            "choose one with --columns key=NAME",
		"key,size\na,1\nkey,size,ttl\nb,1,1\n":       "line 3: the header \"key,size,ttl\" and the rows above it differ in having a TTL",
		"1 REST.GET.OBJECT a 5\n2 REST.GET.OBJECT\n": "line 2: \"2 REST.GET.OBJECT\" has 2 fields, not 3 to 6",
		"[\n  {\n  \"key\": 1}]":                     "it is JSON",
		"PK\x03\x04rest":                             "unzip -p",
		"1,a\n2,b\n":                                 "--format keys",
		"a\n" + strings.Repeat("k", 2*maxLine):       "line 2: the line reaches the limit of 64 KiB",
		"a\nb\x00\x01\n":                             "line 2: \"b\\x00\\x01\" is not text",
		whole[:len(whole)-12]:                        "cut short",
		"\x28\xb5\x2f\xfdrest":                       "cut short",
		"\n":                                         "empty",
	} {
		if _, err := readAll(t, content, Auto); err == nil || !strings.Contains(err.Error(), want) || !strings.Contains(err.Error(), "trace.dat: ") {
			t.Errorf("%.60q: got %v, want %s", content, err, want)
		}
	}
}
