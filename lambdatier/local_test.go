package lambdatier

import (
	"io"
	"math/rand/v2"
	"net"
	"os"
	"testing"
	"time"

	"go.uber.org/goleak"

	"github.com/potluck-cache/potluck/lambdatier/local"
	function "github.com/potluck-cache/potluck/lambdatier/node"
)

func TestMain(m *testing.M) {
	if os.Getenv("AWS_LAMBDA_RUNTIME_API") != "" {
		function.Main(local.Dial)
	}
	goleak.VerifyTestMain(m)
}

// onLocal starts a pool whose nodes are child processes, invoked through the real SDK.
func onLocal(tb testing.TB, o Options, bandwidth int64) (*Pool, *local.Platform) {
	tb.Helper()
	check := func(err error) {
		tb.Helper()
		if err != nil {
			tb.Fatal(err)
		}
	}
	self, err := os.Executable()
	check(err)
	platform, err := local.Start(local.Options{Command: []string{self}, Bandwidth: bandwidth})
	check(err)
	tb.Cleanup(func() { platform.Close() })
	for _, name := range o.Functions {
		check(platform.AddFunction(name, o.NodeMemory))
	}
	o.Client = platform.Client()
	o.Listener, err = net.Listen("tcp", "127.0.0.1:0")
	check(err)
	pool, err := New(o)
	check(err)
	tb.Cleanup(func() { pool.Close() })
	return pool, platform
}

func eventually(t *testing.T, what string, condition func() bool) {
	t.Helper()
	for deadline := time.Now().Add(30 * time.Second); !condition(); time.Sleep(5 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("%s did not happen", what)
		}
	}
}

func TestAValueOutlivesAllItsFirstProcesses(t *testing.T) {
	o := Options{Functions: functions(3), NodeMemory: 256 << 20, DataShards: 2, ParityShards: 1, BackupEvery: 300 * time.Millisecond}
	pool, platform := onLocal(t, o, 0)
	r := &rig{Pool: pool, t: t}
	value := randomValue(3 << 20)
	id := r.put(value)
	r.expect(id, value)
	eventually(t, "a backup of every node", func() bool { return int64(pool.Stats().BackupBytes) >= pool.Footprint(len(value)) })
	for i, name := range o.Functions {
		platform.Reclaim(name)
		r.expect(id, value)
		eventually(t, "a repair", func() bool { return pool.Stats().RepairedShards > uint64(i) })
	}
	r.expect(id, value)
}

// BenchmarkGet compares a code's gets with a single node's, over links of 78 MB/s.
func BenchmarkGet(b *testing.B) {
	const size = 100e6
	for _, c := range []struct {
		name         string
		data, parity int
	}{{"1+0", 1, 0}, {"10+2", 10, 2}} {
		b.Run(c.name, func(b *testing.B) {
			pool, _ := onLocal(b, Options{Functions: functions(14), NodeMemory: 256 << 20, DataShards: c.data, ParityShards: c.parity}, 78e6)
			id, err := pool.Put(b.Context(), rand.NewChaCha8([32]byte{}), size, nil)
			if err != nil {
				b.Fatal(err)
			}
			b.SetBytes(size)
			b.ReportAllocs()
			for b.Loop() {
				reader := pool.Open(b.Context(), id)
				if _, err := io.Copy(io.Discard, reader); err != nil {
					b.Fatal(err)
				}
				reader.Close()
			}
		})
	}
}
