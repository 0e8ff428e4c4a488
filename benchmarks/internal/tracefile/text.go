package tracefile

import (
	"bufio"
	"bytes"
	"compress/gzip"
	"errors"
	"fmt"
	"io"

	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
)

// maxLine bounds the reader's memory, whatever the file holds.
const maxLine = 64 << 10

// foreign lists the beginnings of files that would otherwise pass for lists of keys.
var foreign = []struct{ magic, complaint string }{
	{"\x28\xb5\x2f\xfd", "it is compressed with zstd; repack it with zstd -dc FILE | gzip > trace.gz"},
	{"\xfd7zXZ\x00", "it is compressed with xz; repack it with xz -dc FILE | gzip > trace.gz"},
	{"BZh91AY", "it is compressed with bzip2; repack it with bzip2 -dc FILE | gzip > trace.gz"},
	{"PK\x03\x04", "it is a zip archive or a workbook; unpack it, or save it as CSV"},
	{"\xff\xfe\x00\x00", "it is in UTF-32; save it as UTF-8"},
}

// decode undoes gzip and UTF-16. Other bytes pass as they are, so that keys in any
// code page stay distinct.
func decode(file io.Reader) (io.Reader, error) {
	in := bufio.NewReader(file)
	start, _ := in.Peek(8) // an error comes again at the first read
	if bytes.HasPrefix(start, []byte("\x1f\x8b")) {
		unzipped, err := gzip.NewReader(in)
		if err != nil {
			return nil, fmt.Errorf("its gzip header is damaged (%w); fetch or compress it again", err)
		}
		in = bufio.NewReader(unzipped)
		start, _ = in.Peek(8)
	}
	for _, f := range foreign {
		if bytes.HasPrefix(start, []byte(f.magic)) {
			return nil, errors.New(f.complaint)
		}
	}
	var unmarked transform.Transformer = transform.Nop
	switch {
	case len(start) < 4:
	case start[0] != 0 && start[1] == 0 && start[2] != 0 && start[3] == 0:
		unmarked = unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM).NewDecoder()
	case start[0] == 0 && start[1] != 0 && start[2] == 0 && start[3] != 0:
		unmarked = unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM).NewDecoder()
	}
	return transform.NewReader(in, unicode.BOMOverride(unmarked)), nil
}

// failing remembers a read's error, so that the line it cut short is not taken for a row.
type failing struct {
	io.Reader
	err error
}

func (f *failing) Read(p []byte) (int, error) {
	n, err := f.Reader.Read(p)
	if err != nil && !errors.Is(err, io.EOF) {
		f.err = err
	}
	return n, err
}

// scanLines cuts text at LF, CRLF or CR.
func scanLines(text io.Reader) *bufio.Scanner {
	in := &failing{Reader: text}
	lines := bufio.NewScanner(in)
	lines.Buffer(make([]byte, maxLine), maxLine)
	lines.Split(func(data []byte, atEOF bool) (int, []byte, error) {
		end := bytes.IndexAny(data, "\r\n")
		switch {
		case end < 0 && atEOF && len(data) > 0 && in.err == nil:
			return len(data), data, nil
		case end < 0, data[end] == '\r' && end == len(data)-1 && !atEOF:
			return 0, nil, nil
		case bytes.HasPrefix(data[end:], []byte("\r\n")):
			return end + 2, data[:end], nil
		}
		return end + 1, data[:end], nil
	})
	return lines
}
