package e2e

import (
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/potluck-cache/potluck/internal/launch"
	"github.com/potluck-cache/potluck/internal/wiretest"
)

const fileLimit = 256

// A crowded server has more clients than descriptors.
type crowded struct {
	*launch.Server
	early *wiretest.Client // connected before the crowd came
	crowd []*wiretest.Client
}

// startCrowded has the proxies open, slow and locked. Call arrive to fill it.
func startCrowded(t *testing.T, more string) *crowded {
	t.Helper()
	server := startWith(t, "threads = 2\nauth_timeout = '10m'\n"+proxyTable("open", "16MiB", "")+
		proxyTable("slow", "16MiB", "shared_hit_delay = '1ms'")+proxyTable("locked", "1MiB", "password = 'secret'")+more, "--admin", "0")
	// After the start, when a server that runs as root would lift the limit again.
	if err := unix.Prlimit(server.Pid(), unix.RLIMIT_NOFILE, &unix.Rlimit{Cur: fileLimit, Max: fileLimit}, nil); err != nil {
		t.Fatal(err)
	}
	s := &crowded{Server: server, early: dial(t, server, "open")}
	s.early.Set("k", "v")
	return s
}

// arrive connects to a proxy until the server can accept no more.
func (s *crowded) arrive(t *testing.T, proxy string) {
	t.Helper()
	for range 2 * fileLimit {
		s.crowd = append(s.crowd, dial(t, s.Server, proxy))
	}
	wiretest.Eventually(t, "it stops accepting", func() bool { return s.early.Stat("", "listen_disabled_num") > 0 })
}

func (s *crowded) leave() {
	for _, c := range s.crowd {
		c.Close()
	}
}

func (s *crowded) cpuTime(t *testing.T) time.Duration {
	t.Helper()
	spent, err := s.CPUTime()
	if err != nil {
		t.Fatal(err)
	}
	return spent
}

func TestOutOfDescriptorsItServesWithoutSpinningAndThenAcceptsAgain(t *testing.T) {
	for _, proxy := range []string{"open", "locked"} {
		t.Run(proxy, func(t *testing.T) {
			s := startCrowded(t, "")
			s.arrive(t, proxy)
			before := s.cpuTime(t)
			time.Sleep(time.Second)
			if spent := s.cpuTime(t) - before; spent > 200*time.Millisecond {
				t.Errorf("it used %v of CPU in a second of waiting", spent)
			}
			s.early.Ask("get k\r\n", wiretest.Hit("k", "v"))

			s.leave()
			wiretest.Eventually(t, "it accepts again", func() bool {
				client := goClient(t, s.Proxies["open"][0])
				defer client.Close()
				return client.Ping() == nil
			})
			if got := fetch(t, s.Admin+"/healthz"); got != "ok\n" {
				t.Errorf("got %q", got)
			}
		})
	}
}
