package tracefile

import (
	"archive/tar"
	"bytes"
	"compress/gzip"
	"io"
	"slices"
	"strings"
	"testing"

	"github.com/klauspost/compress/zstd"
	"github.com/ulikunitz/xz"
)

// packed writes to memory, which cannot fail.
func packed[W io.WriteCloser](text string, writer func(io.Writer) (W, error)) string {
	var b bytes.Buffer
	w, _ := writer(&b)
	_, _ = io.WriteString(w, text)
	w.Close()
	return b.String()
}

func zipped(text string) string {
	return packed(text, func(w io.Writer) (*gzip.Writer, error) { return gzip.NewWriter(w), nil })
}

func xzipped(text string) string { return packed(text, xz.WriterConfig{DictCap: 1 << 12}.NewWriter) }

func zstandard(text string) string {
	return packed(text, func(w io.Writer) (*zstd.Encoder, error) { return zstd.NewWriter(w, zstd.WithEncoderConcurrency(1)) })
}

// tarred takes names and contents in turn.
func tarred(files ...string) string {
	var b bytes.Buffer
	w := tar.NewWriter(&b)
	for file := range slices.Chunk(files, 2) {
		_ = w.WriteHeader(&tar.Header{Name: file[0], Size: int64(len(file[1]))}) // to memory
		_, _ = io.WriteString(w, file[1])
	}
	w.Close()
	return b.String()
}

func TestPackingIsUndoneAndNamed(t *testing.T) {
	want, _ := readAll(t, clean, Auto)
	for layers, content := range map[string]string{
		"in gzip":                              zipped(first) + zipped(second),
		"trace, in gzip":                       zipped(first) + zipped("") + zipped(second) + strings.Repeat("\x00", 10240),
		"in xz":                                xzipped(first) + xzipped(second),
		"in zstd":                              zstandard(first) + zstandard(second),
		`in a tar as "d/\x1b", in zstd`:        zstandard(tarred("d/", "", "d/._t", "\x00\x05", "d/\x1b", clean, "d/.DS_Store", "x")),
		`in xz, in a tar as "t.xz", in gzip. `: zipped(tarred("t.xz", xzipped(clean))),
	} {
		got, r, err := drain(t.Context(), &Source{Path: save(t, "trace", content)})
		if err != nil || len(got) != 2 || !slices.Equal(got, want) || !strings.Contains(r.Shape().String(), layers) {
			t.Errorf("%s: got %v, %v", layers, got, err)
		}
	}
}

func TestBzip2IsUndone(t *testing.T) {
	// The standard library cannot write it.
	const ab = "BZh91AY&SY\x3c\x85\x41\x12\x00\x00\x01\x41\x00\x00\x10\x30\x00\x20\x00\x30\xcc\x0c\x7a\x82\x71\x77\x24\x53\x85\x09\x03\xc8\x54\x11\x20"
	if got, err := readAll(t, ab, Auto); err != nil || !slices.Equal(got, []Request{get(0, "a", 0), get(0, "b", 0)}) {
		t.Errorf("got %v, %v", got, err)
	}
}

func TestAPackedFileThatIsCutShortIsNeverTakenForWhole(t *testing.T) {
	text := strings.Repeat(clean, 200)
	for name, content := range map[string]string{
		"gzip": zipped(text), "xz": xzipped(text), "zstd": zstandard(text), "tar in gzip": zipped(tarred("t", text)),
		"keys in gzip": zipped(strings.Repeat("\x00\x00\x00\x01\x00\x00\x00\x02", 900)),
	} {
		for length := 1; length < len(content); length++ {
			_, _, err := drain(t.Context(), &Source{Path: "-", Stdin: strings.NewReader(content[:length])})
			if err == nil || !strings.Contains(err.Error(), "cut short") {
				t.Errorf("%s, with %d of %d bytes: got %v", name, length, len(content), err)
			}
		}
	}
}

func TestAnArchiveMustHoldOneFile(t *testing.T) {
	for want, content := range map[string]string{
		`the tar holds "b" as well as "a"`: tarred("a", clean, "b", clean),
		"the tar holds no file":            tarred("d/", ""),
		`"a": line 3: the value size`:      tarred("a", clean+"7,c,1,big,1,get,0\n"),
		"more than 4 times over":           zipped(zipped(zipped(zipped(zipped(clean))))),
	} {
		if _, err := readAll(t, content, Auto); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %s", err, want)
		}
	}
}
