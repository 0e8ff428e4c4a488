package deploy

import (
	"archive/zip"
	"bytes"
	"debug/elf"
	"encoding/binary"
	"io/fs"
	"strings"
	"testing"
	"time"
)

// program returns an ELF header with a tail that tells versions apart.
func program(machine elf.Machine, version string) []byte {
	header := elf.Header64{Type: uint16(elf.ET_EXEC), Machine: uint16(machine), Version: 1, Ehsize: 64}
	copy(header.Ident[:], elf.ELFMAG+"\x02\x01\x01")
	b, _ := binary.Append(nil, binary.LittleEndian, header) // Its size is fixed.
	return append(b, version...)
}

// zipped gives its files a date and no mode, as an archiver on Windows does.
func zipped(t *testing.T, files map[string][]byte) []byte {
	t.Helper()
	var archive bytes.Buffer
	w := zip.NewWriter(&archive)
	for name, content := range files {
		entry, err := w.CreateHeader(&zip.FileHeader{Name: name, Modified: time.Now()})
		must(t, err)
		_, err = entry.Write(content)
		must(t, err)
	}
	must(t, w.Close())
	return archive.Bytes()
}

func TestAProgramAndAZipOfItAreTheSameCode(t *testing.T) {
	node := program(elf.EM_AARCH64, "1")
	bare, err := newBundle(node)
	must(t, err)
	ready, err := newBundle(zipped(t, map[string][]byte{"bootstrap": node}))
	must(t, err)
	if bare.sha256 != ready.sha256 || ready.architecture != "arm64" {
		t.Errorf("got %s and %s, for %s", bare.sha256, ready.sha256, ready.architecture)
	}
}

func TestABundleHasAnExecutableBootstrapAndKeepsOtherFiles(t *testing.T) {
	files := map[string][]byte{"bootstrap": program(elf.EM_X86_64, "1"), "LICENSE": []byte("text")}
	b, err := newBundle(zipped(t, files))
	must(t, err)
	archive, err := zip.NewReader(bytes.NewReader(b.zip), int64(len(b.zip)))
	must(t, err)
	for name, want := range files {
		if got, err := fs.ReadFile(archive, name); !bytes.Equal(got, want) {
			t.Errorf("%s is %q, %v", name, got, err)
		}
	}
	if first := archive.File[0]; first.Name != "bootstrap" || first.Mode() != 0o755 {
		t.Errorf("%s has mode %s", first.Name, first.Mode())
	}
}

func TestCodeThatLambdaCannotRunIsRefused(t *testing.T) {
	bsd := program(elf.EM_X86_64, "")
	bsd[elf.EI_OSABI] = byte(elf.ELFOSABI_FREEBSD)
	for want, code := range map[string][]byte{
		"not a Linux program": nil,
		"GOOS=linux":          append([]byte("\xcf\xfa\xed\xfe"), make([]byte, 100)...), // Mach-O
		"FREEBSD":             bsd,
		"EM_RISCV":            program(elf.EM_RISCV, ""),
		"top level":           zipped(t, map[string][]byte{"bin/bootstrap": program(elf.EM_X86_64, "")}),
		"not a valid zip":     []byte("PK\x03\x04 cut short"),
		"limit of 250 MiB":    make([]byte, maxUnzipped+1),
	} {
		if _, err := newBundle(code); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}
