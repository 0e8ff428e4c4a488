package config

import (
	"encoding/binary"
	"fmt"
	"os"
	"reflect"
	"strings"
	"testing"
	"unicode/utf16"
)

func readRepoFile(t *testing.T, path string) string {
	t.Helper()
	text, err := os.ReadFile("../../" + path)
	if err != nil {
		t.Fatal(err)
	}
	return strings.ReplaceAll(string(text), "\r\n", "\n")
}

func example(t *testing.T) string { return readRepoFile(t, "examples/potluck.toml") }

func asUTF16(text string, order binary.AppendByteOrder) string {
	var b []byte
	for _, unit := range utf16.Encode([]rune(text)) {
		b = order.AppendUint16(b, unit)
	}
	return string(b)
}

// savedForms returns text as different editors would save it.
func savedForms(text string) map[string]string {
	crlf := strings.ReplaceAll(text, "\n", "\r\n")
	return map[string]string{
		"BOM":               "\ufeff" + text,
		"joined files":      strings.ReplaceAll(text, "[[proxy]]", "\ufeff[[proxy]]"),
		"CRLF":              crlf,
		"CR":                strings.ReplaceAll(text, "\n", "\r"),
		"DOS end of file":   crlf + "\x1a",
		"UTF-16LE with BOM": asUTF16("\ufeff"+crlf, binary.LittleEndian),
		"UTF-16BE with BOM": asUTF16("\ufeff"+text, binary.BigEndian),
		"UTF-16LE":          asUTF16(crlf, binary.LittleEndian),
		"UTF-16BE":          asUTF16(text, binary.BigEndian),
		"cp1252 comments":   strings.ReplaceAll(text, "# ", "# caf\xe9 "),
		"no-break spaces":   strings.ReplaceAll(text, " = ", "\u00a0=\u00a0"),
	}
}

func TestAFileAsPeopleSaveItMeansTheSame(t *testing.T) {
	clean := strings.Replace(example(t), `"web"`, `"wéb𝄞"`, 1)
	want := mustLoad(t, clean, Flags{})
	for form, text := range savedForms(clean) {
		if got, err := load(t, text, Flags{}); !reflect.DeepEqual(got, want) {
			t.Errorf("%s: got %+v, %v", form, got, err)
		}
	}
}

func TestLineNumbersSurviveEveryEncoding(t *testing.T) {
	for form, text := range savedForms("# a note\n\n[[proxy]]\nqouta = 1\n") {
		if _, err := load(t, text, Flags{}); !strings.Contains(fmt.Sprint(err), ":4: unknown key") {
			t.Errorf("%s: got %v", form, err)
		}
	}
}

func TestAFileThatIsHugeOrNotTextIsRefused(t *testing.T) {
	full := "threads = 1\n#"
	full += strings.Repeat("x", maxFileSize-len(full))
	mustLoad(t, full, Flags{})
	for text, want := range map[string]string{
		full + "x":                      "over the limit of 8 MiB",
		"\xff\xfe\x00\x00#\x00\x00\x00": "not UTF-8 or UTF-16",
		"PK\x03\x04\x00\x00":            "not UTF-8 or UTF-16",
	} {
		if _, err := load(t, text, Flags{}); !strings.Contains(fmt.Sprint(err), want) {
			t.Errorf("%.20q: got %v, want %q", text, err, want)
		}
	}
}
