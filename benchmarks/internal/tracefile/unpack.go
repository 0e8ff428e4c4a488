package tracefile

import (
	"archive/tar"
	"bufio"
	"bytes"
	"cmp"
	"compress/bzip2"
	"compress/gzip"
	"errors"
	"fmt"
	"io"
	"path"
	"slices"
	"strings"

	"github.com/klauspost/compress/zstd"
	"github.com/ulikunitz/xz"
)

const (
	// startSize is how many bytes show what a file is.
	startSize = 4 << 10
	// mostLayers stops an archive that holds itself.
	mostLayers = 4
	// mostWindow is that of zstd --long=31, the largest that the tool writes.
	mostWindow = 1 << 31

	gzipMagic, xzMagic, zstdMagic = "\x1f\x8b\x08", "\xfd7zXZ\x00", "\x28\xb5\x2f\xfd"
)

// foreign lists the beginnings of files that might otherwise pass for keys.
var foreign = []struct{ magic, complaint string }{
	{"PK\x03\x04", "it is a zip archive or a workbook; pipe it in with unzip -p FILE, or save it as CSV"},
	{"\x04\x22\x4d\x18", "it is compressed with lz4; pipe it in with lz4 -dc FILE"},
	{"7z\xbc\xaf\x27\x1c", "it is a 7z archive; pipe it in with 7z x -so FILE"},
	{"\x5d\x00\x00\x80\x00\xff", "it is compressed with lzma; pipe it in with xz -dc FILE"},
	{"\x1f\x9d", "it is packed with compress; pipe it in with gzip -dc FILE"},
	{"Rar!\x1a\x07", "it is a RAR archive; unpack it"},
	{"PAR1\x15", "it is a Parquet file; save it as CSV"},
	{"\x7fELF", "it is a program; give a trace"},
	{"\xff\xfe\x00\x00", "it is in UTF-32; save it as UTF-8"},
	{"\x00\x00\xfe\xff", "it is in UTF-32; save it as UTF-8"},
	{"version https://git-lfs", "it is a Git LFS pointer; fetch the trace with git lfs pull"},
}

// An explained error already says what to do.
type explained struct{ error }

func (e explained) Unwrap() error { return e.error }

// unreadable explains a read that failed.
func unreadable(err error) error {
	if cause, ok := errors.AsType[explained](err); ok {
		return cause
	}
	return explained{fmt.Errorf("cannot read on: %w; if the file is damaged or cut short, fetch it again", err)}
}

// unpack undoes compression and tar, which it knows by their bytes and not by a name.
// It returns the content and its start, which lasts until the first read.
func (r *Reader) unpack(packed io.Reader) (_ io.Reader, start []byte, _ error) {
	for range mostLayers + 1 {
		in := bufio.NewReaderSize(&sticky{Reader: packed}, 64<<10)
		start, err := in.Peek(startSize)
		if len(start) == 0 && !errors.Is(err, io.EOF) {
			return nil, nil, unreadable(err)
		}
		has := func(at int, magic string) bool {
			return len(start) >= at && bytes.HasPrefix(start[at:], []byte(magic))
		}
		var layer string
		switch {
		case has(0, gzipMagic):
			layer = "gzip"
			packed, err = gunzip(in)
		case has(0, xzMagic):
			layer = "xz"
			packed, err = xz.NewReader(&wholeXZ{in: in})
		case has(0, zstdMagic), has(0, "\x50\x2a\x4d\x18"): // pzstd starts with a frame to skip
			layer = "zstd"
			packed, err = r.unzstd(in)
		case has(0, "BZh") && (has(4, "1AY&SY") || has(4, "\x17rE8P\x90")): // a block, or the end
			layer = "bzip2"
			packed, err = bzip2.NewReader(in), nil
		case has(257, "ustar\x00"), has(257, "ustar  \x00"):
			layer = "tar"
			packed, err = r.untar(in)
		case endsWithinMagic(start):
			return nil, nil, unreadable(io.ErrUnexpectedEOF)
		case err != nil && !errors.Is(err, io.EOF) && slices.Contains(start, 0) && len(r.shape.packing) > 0:
			return nil, nil, unreadable(err) // a part of a header is no guide to what the file is
		default:
			for _, f := range foreign {
				if has(0, f.magic) {
					return nil, nil, errors.New(f.complaint)
				}
			}
			return in, start, nil
		}
		if err != nil {
			return nil, nil, unreadable(fmt.Errorf("its %s header: %w", layer, err))
		}
		if layer == "tar" {
			layer = "a tar as " + show(r.member)
		}
		r.shape.packing = append(r.shape.packing, layer)
	}
	return nil, nil, fmt.Errorf("it is packed more than %d times over; unpack it", mostLayers)
}

// endsWithinMagic finds a packed file that is cut so short that it would pass for a key.
func endsWithinMagic(start []byte) bool {
	text, magics := string(start), []string{gzipMagic, xzMagic, zstdMagic}
	if len(text) > 3 { // bzip2's fourth byte is its level
		magics = append(magics, "BZh"+text[3:4]+"1AY&SY")
	}
	return text != "" && slices.ContainsFunc(magics, func(magic string) bool { return strings.HasPrefix(magic, text) })
}

// paddedGzip allows zeros after a stream, as gzip does. BSD's tar writes them to a pipe.
type paddedGzip struct {
	stream *gzip.Reader
	in     *bufio.Reader
}

func gunzip(in *bufio.Reader) (io.Reader, error) {
	stream, err := gzip.NewReader(in)
	if err != nil {
		return nil, err
	}
	stream.Multistream(false)
	return &paddedGzip{stream, in}, nil
}

func (g *paddedGzip) Read(p []byte) (int, error) {
	for {
		n, err := g.stream.Read(p)
		if !errors.Is(err, io.EOF) {
			return n, err
		}
		if err := g.nextStream(); err != nil || n > 0 {
			return n, err
		}
	}
}

func (g *paddedGzip) nextStream() error {
	for {
		b, err := g.in.ReadByte()
		if err != nil {
			return err
		}
		if b != 0 {
			err = cmp.Or(g.in.UnreadByte(), g.stream.Reset(g.in))
			g.stream.Multistream(false)
			return err
		}
	}
}

func (r *Reader) unzstd(in io.Reader) (io.Reader, error) {
	decoder, err := zstd.NewReader(in, zstd.WithDecoderConcurrency(1), zstd.WithDecoderMaxWindow(mostWindow))
	if err != nil {
		return nil, err
	}
	content := decoder.IOReadCloser()
	r.closers = append(r.closers, content)
	return content, nil
}

// wholeXZ checks that a file ends with xz's footer. The library takes one that is cut
// between two blocks for complete.
type wholeXZ struct {
	in   io.Reader
	last [2]byte // but for zeros, which may pad a stream
}

func (w *wholeXZ) Read(p []byte) (int, error) {
	n, err := w.in.Read(p)
	data := bytes.TrimRight(p[:n], "\x00")
	for _, b := range data[max(len(data)-2, 0):] {
		w.last = [2]byte{w.last[1], b}
	}
	if errors.Is(err, io.EOF) && string(w.last[:]) != "YZ" {
		err = io.ErrUnexpectedEOF
	}
	return n, err
}

func (r *Reader) untar(in io.Reader) (io.Reader, error) {
	f := &onlyFile{archive: tar.NewReader(in), in: in}
	var err error
	if f.name, err = f.nextFile(); errors.Is(err, io.EOF) {
		err = explained{errors.New("the tar holds no file; give one with a trace in it")}
	}
	r.member = f.name
	return f, err
}

// onlyFile is the one file of a tar. A stream cannot show a second before the first ends.
type onlyFile struct {
	archive *tar.Reader
	in      io.Reader
	name    string
}

// nextFile passes over directories, links and the hidden files that macOS adds.
func (f *onlyFile) nextFile() (string, error) {
	for {
		header, err := f.archive.Next()
		if err != nil {
			return "", err
		}
		name := path.Base(header.Name)
		if (header.Typeflag == tar.TypeReg || header.Typeflag == tar.TypeGNUSparse) && !strings.HasPrefix(name, "._") && name != ".DS_Store" {
			return header.Name, nil
		}
	}
}

func (f *onlyFile) Read(p []byte) (int, error) {
	n, err := f.archive.Read(p)
	if !errors.Is(err, io.EOF) {
		return n, err
	}
	other, err := f.nextFile()
	if err == nil {
		return n, explained{fmt.Errorf("the tar holds %s as well as %s; pipe the trace in with tar -xOf FILE NAME", show(other), show(f.name))}
	}
	if errors.Is(err, io.EOF) {
		// The compression's checksum comes after the tar's end.
		if _, err := io.Copy(io.Discard, f.in); err != nil {
			return n, err
		}
	}
	return n, err
}

// sticky repeats the error that ended a stream. Peek takes it from a bufio.Reader, and
// not every decompressor gives it twice: a damaged file would pass for a short one.
type sticky struct {
	io.Reader
	err error
}

func (s *sticky) Read(p []byte) (n int, err error) {
	if s.err == nil {
		n, s.err = s.Reader.Read(p)
	}
	return n, s.err
}
