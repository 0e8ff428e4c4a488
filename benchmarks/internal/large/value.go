package large

import (
	"bytes"
	"fmt"
	"hash/crc32"
	"io"
	"math/rand/v2"
	"sync"
)

// period is prime, so that no stripe or block of a value equals another.
const period = 1_048_573

var noise = sync.OnceValue(func() []byte {
	b := make([]byte, period)
	_, _ = rand.NewChaCha8([32]byte{}).Read(b) // it cannot fail
	return b
})

// A value is noise, repeated from a place that its key picks, so it takes no memory to send or
// to check. Reading it gives its bytes, and writing to it compares them. Either uses it up.
type value struct {
	key         string
	start, size int
	done        int
}

func newValue(key string, size int) *value {
	return &value{key: key, size: size, start: int(crc32.ChecksumIEEE([]byte(key)) % period)}
}

// next returns up to n further bytes.
func (v *value) next(n int) []byte {
	b := noise()[(v.start+v.done)%period:]
	b = b[:min(len(b), n, v.size-v.done)]
	v.done += len(b)
	return b
}

func (v *value) Read(p []byte) (int, error) {
	if v.done == v.size {
		return 0, io.EOF
	}
	return copy(p, v.next(len(p))), nil
}

func (v *value) Write(p []byte) (int, error) {
	for rest := p; len(rest) > 0; {
		at := v.done
		want := v.next(len(rest))
		if len(want) == 0 || !bytes.HasPrefix(rest, want) {
			return 0, fmt.Errorf("%w: %s differs at or after byte %d", errWrongValue, v.key, at)
		}
		rest = rest[len(want):]
	}
	return len(p), nil
}

// check reads r to its end, and fails unless it gave exactly the value.
func (v *value) check(r io.Reader, buffer []byte) error {
	if _, err := io.CopyBuffer(v, r, buffer); err != nil {
		return err
	}
	if v.done < v.size {
		return fmt.Errorf("%w: %s ends after %d of %d bytes", errWrongValue, v.key, v.done, v.size)
	}
	return nil
}
