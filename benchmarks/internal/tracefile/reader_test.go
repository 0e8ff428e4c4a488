package tracefile

import (
	"bytes"
	"compress/gzip"
	"errors"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"golang.org/x/text/encoding/unicode"
)

func readAll(t *testing.T, content string, format Format) (requests []Request, _ error) {
	t.Helper()
	path := filepath.Join(t.TempDir(), "trace.dat")
	if err := os.WriteFile(path, []byte(content), 0o600); err != nil {
		t.Fatal(err)
	}
	r, err := Open(path, format)
	if err != nil {
		return nil, err
	}
	defer r.Close()
	for {
		request, err := r.Next()
		if errors.Is(err, io.EOF) {
			return requests, nil
		}
		if err != nil {
			return requests, err
		}
		requests = append(requests, request)
	}
}

func zipped(text string) string {
	var b bytes.Buffer
	w := gzip.NewWriter(&b)
	_, _ = w.Write([]byte(text)) // to memory
	w.Close()
	return b.String()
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
		"clean":           clean,
		"header":          header + clean,
		"gzip":            zipped(clean),
		"mark":            "\ufeff" + header + clean,
		"UTF-16 in gzip":  zipped(wide(clean, unicode.LittleEndian, unicode.UseBOM)),
		"unmarked UTF-16": wide(clean, unicode.BigEndian, unicode.IgnoreBOM),
		"CRLF":            strings.ReplaceAll(clean, "\n", "\r\n"),
		"CR":              strings.ReplaceAll(clean, "\n", "\r"),
		"no last end":     strings.TrimSpace(clean),
		"blanks":          "\n \n" + first + ",,,,,,\n# a note\n" + second + "\n",
		"semicolons":      "sep=;\n" + strings.ReplaceAll(clean, ",", ";"),
		"tabs":            strings.ReplaceAll(header+clean, ",", "\t"),
		"padding":         strings.ReplaceAll(clean, ",", " , "),
		"quotes":          `"5","café au lait","13","100","web","GET","0"` + "\n" + second,
		"title":           "Monday's trace\n" + header + clean,
		"joined files":    header + first + "\ufeff" + header + second,
		"data frame":      "5.25,café au lait,13.0,100.0,web,get,0.0\n" + second,
		"another order":   "TTL,Op,Note,Client ID,Value Size,Key Size,Key,Time\n0,get,x,web,100,13,café au lait,5\n60,cas,,7,0,1,b,6\n",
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
		clean + "\r\n7,c,1,big,1,get,0\n":      `line 4: the value size is "big"; give a whole number`,
		clean + "7,c,1,-1,1,get,0\n":           `line 3: the value size is "-1"`,
		clean + "7,c,1,1.000,1,get,0\n":        `line 3: the value size is "1.000"`,
		clean + "7,c,1,1,000,1,get,0\n":        `line 3: "7,c,1,1,000,1,get,0" has 8 fields, not 7`,
		clean + "#N/A,c,1,1,1,get,0\n":         `line 3: the timestamp is "#N/A"`,
		clean + "7,,1,1,1,get,0\n":             `line 3: the key is ""`,
		clean + "7,\"c,1,1,1,get,0\n" + clean:  "line 3: \"7,\\\"c,1,1,1,get,0\" has a stray quote",
		"7,c,1,1,1,fetch,0\n":                  `line 1: the operation is "fetch"; give one of get, gets`,
		"1700000000000,c,1,1,1,get,0\n":        "not milliseconds",
		"oops\n" + clean:                       `line 1: "oops" has 1 fields`,
		"time,key,client\n1,a,2\n":             `line 1: the header "time,key,client" has no column "key size"`,
		"1,a\n2,b\n":                           "--format keys",
		"a\n" + strings.Repeat("k", 2*maxLine): "line 2: the line reaches the limit of 64 KiB",
		"a\nb\x00\x01\n":                       "line 2: \"b\\x00\\x01\" is not text",
		whole[:len(whole)-12]:                  "cut short",
		"\x28\xb5\x2f\xfdrest":                 "zstd -dc",
		"\n":                                   "empty",
	} {
		if _, err := readAll(t, content, Auto); err == nil || !strings.Contains(err.Error(), want) || !strings.Contains(err.Error(), "trace.dat: ") {
			t.Errorf("%.60q: got %v, want %s", content, err, want)
		}
	}
}
