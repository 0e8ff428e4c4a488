package deploy

import (
	"archive/zip"
	"bytes"
	"crypto/sha256"
	"debug/elf"
	"encoding/base64"
	"errors"
	"fmt"
	"io"
	"slices"

	"github.com/aws/aws-sdk-go-v2/service/lambda/types"
)

const (
	entryPoint  = "bootstrap"
	maxZipped   = 50 * mib // Lambda's limits on a direct upload
	maxUnzipped = 250 * mib
	howToBuild  = "build it with: CGO_ENABLED=0 GOOS=linux go build -tags lambda.norpc -o bootstrap ./cmd/potluck-node"
)

// A bundle is code in the form that Lambda takes.
type bundle struct {
	zip          []byte
	sha256       string // as Lambda reports it
	architecture types.Architecture
}

// newBundle packs a program, or repacks a zip file. Either way the program's
// entry has no date and is executable, so that the same program has the same
// hash, and a zip made where files have no modes still runs.
func newBundle(code []byte) (b bundle, err error) {
	if len(code) > maxUnzipped {
		return b, fmt.Errorf("it is over Lambda's limit of %d MiB", maxUnzipped/mib)
	}
	program, others := code, []*zip.File(nil)
	if bytes.HasPrefix(code, []byte("PK")) {
		if program, others, err = unpack(code); err != nil {
			return b, fmt.Errorf("read the zip file: %w", err)
		}
	}
	if b.architecture, err = architectureOf(program); err != nil {
		return b, err
	}
	if b.zip, err = pack(program, others); err != nil {
		return b, fmt.Errorf("zip it: %w", err)
	}
	if len(b.zip) > maxZipped {
		return b, fmt.Errorf("zipped, it is over Lambda's limit of %d MiB", maxZipped/mib)
	}
	sum := sha256.Sum256(b.zip)
	b.sha256 = base64.StdEncoding.EncodeToString(sum[:])
	return b, nil
}

func unpack(archive []byte) (program []byte, others []*zip.File, err error) {
	r, err := zip.NewReader(bytes.NewReader(archive), int64(len(archive)))
	if err != nil {
		return nil, nil, err
	}
	i := slices.IndexFunc(r.File, func(f *zip.File) bool { return f.Name == entryPoint || f.Name == "./"+entryPoint })
	if i < 0 {
		return nil, nil, errors.New(`it has no file named "bootstrap" at its top level`)
	}
	if r.File[i].UncompressedSize64 > maxUnzipped {
		return nil, nil, fmt.Errorf("its bootstrap is over Lambda's limit of %d MiB", maxUnzipped/mib)
	}
	entry, err := r.File[i].Open()
	if err != nil {
		return nil, nil, err
	}
	defer entry.Close()
	program, err = io.ReadAll(entry)
	return program, slices.Delete(r.File, i, i+1), err
}

func pack(program []byte, others []*zip.File) ([]byte, error) {
	var archive bytes.Buffer
	w := zip.NewWriter(&archive)
	header := &zip.FileHeader{Name: entryPoint, Method: zip.Deflate}
	header.SetMode(0o755)
	entry, err := w.CreateHeader(header)
	if err != nil {
		return nil, err
	}
	if _, err := entry.Write(program); err != nil {
		return nil, err
	}
	for _, f := range others {
		if err := w.Copy(f); err != nil {
			return nil, err
		}
	}
	err = w.Close()
	return archive.Bytes(), err
}

func architectureOf(program []byte) (types.Architecture, error) {
	f, err := elf.NewFile(bytes.NewReader(program))
	if err != nil {
		return "", fmt.Errorf("it is not a Linux program (%w); %s", err, howToBuild)
	}
	switch {
	case f.OSABI != elf.ELFOSABI_NONE && f.OSABI != elf.ELFOSABI_LINUX:
		return "", fmt.Errorf("it is for %s, not Linux; %s", f.OSABI, howToBuild)
	case f.Machine == elf.EM_X86_64:
		return types.ArchitectureX8664, nil
	case f.Machine == elf.EM_AARCH64:
		return types.ArchitectureArm64, nil
	}
	return "", fmt.Errorf("it is for %s, and Lambda runs only GOARCH=amd64 and arm64", f.Machine)
}
