package local_test

import (
	"bufio"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"sync/atomic"
	"testing"
	"time"

	runtime "github.com/aws/aws-lambda-go/lambda"
	"github.com/aws/aws-sdk-go-v2/service/lambda"
	"github.com/aws/smithy-go"
	"go.uber.org/goleak"

	"github.com/potluck-cache/potluck/lambdatier/local"
)

const (
	name   = "f"
	memory = 128 << 20
)

// TestMain lets the test binary be a function, and a parent to kill.
func TestMain(m *testing.M) {
	switch {
	case os.Getenv("AWS_LAMBDA_RUNTIME_API") != "":
		runtime.Start(handle)
	case len(os.Args) == 2 && os.Args[1] == "parent":
		if err := beParent(); err != nil {
			fmt.Fprintln(os.Stderr, err)
			os.Exit(1)
		}
	default:
		goleak.VerifyTestMain(m)
	}
}

// beParent prints the pids of a frozen and a busy environment, and waits.
func beParent() error {
	p, err := local.Start(local.Options{Command: os.Args[:1]})
	if err != nil {
		return err
	}
	if err := p.AddFunction(name, memory); err != nil {
		return err
	}
	if _, _, err := try(p, request{}); err != nil {
		return err
	}
	go try(p, request{Sleep: time.Minute}) //nolint:errcheck // It never returns.
	for !p.Environments()[0].Busy {
		time.Sleep(time.Millisecond)
	}
	if _, _, err := try(p, request{}); err != nil {
		return err
	}
	fmt.Println(p.Environments()[0].PID, p.Environments()[1].PID)
	_, err = io.Copy(io.Discard, os.Stdin)
	return err
}

type request struct {
	Fail     string // "error", "panic" or "exit"
	Sleep    time.Duration
	Allocate int
	Pad      int    // bytes to add to the reply
	Dial     string // replaces the kept connection
	Say      string // a line to send on it; the reply has the answer
	Send     int    // bytes to write to it
	Receive  int    // bytes to read from it
}

type response struct {
	PID, Calls int
	Env        []string
	Heard, Pad string
	ErrorType  string
}

var (
	calls atomic.Int64
	kept  net.Conn
	hoard []byte
)

func handle(ctx context.Context, r request) (out response, err error) {
	out = response{PID: os.Getpid(), Calls: int(calls.Add(1)), Env: os.Environ(), Pad: string(make([]byte, r.Pad))}
	switch r.Fail {
	case "error":
		return out, errors.New("as asked")
	case "panic":
		panic("as asked")
	case "exit":
		os.Exit(3)
	}
	hoard = make([]byte, r.Allocate)
	for i := 0; i < len(hoard); i += 4096 {
		hoard[i] = 1
	}
	time.Sleep(r.Sleep)
	if r.Dial != "" {
		if kept != nil {
			kept.Close()
		}
		if kept, err = local.Dial(ctx, r.Dial); err != nil {
			return out, err
		}
	}
	switch {
	case r.Say != "":
		out.Heard = converse(r.Say)
	case r.Send > 0:
		record := make([]byte, 16<<10) // as TLS writes
		for left := r.Send; left > 0 && err == nil; left -= len(record) {
			_, err = kept.Write(record[:min(left, len(record))])
		}
	case r.Receive > 0:
		_, err = io.CopyN(io.Discard, kept, int64(r.Receive))
	}
	return out, err
}

func converse(line string) string {
	if _, err := fmt.Fprintln(kept, line); err != nil {
		return err.Error()
	}
	if err := kept.SetDeadline(time.Now().Add(500 * time.Millisecond)); err != nil {
		return err.Error()
	}
	defer kept.SetDeadline(time.Time{}) //nolint:errcheck // The next use would fail too.
	heard, _, err := bufio.NewReader(kept).ReadLine()
	if errors.Is(err, os.ErrDeadlineExceeded) {
		return "silence"
	} else if err != nil {
		return err.Error()
	}
	return string(heard)
}

// start returns a platform that has one function.
func start(t testing.TB, o local.Options) *local.Platform {
	t.Helper()
	if o.Command == nil {
		o.Command = os.Args[:1]
	}
	p, err := local.Start(o)
	must(t, err)
	t.Cleanup(func() { must(t, p.Close()) })
	must(t, p.AddFunction(name, memory))
	return p
}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func try(p *local.Platform, r request) (out response, failed bool, err error) {
	payload, err := json.Marshal(r)
	if err != nil {
		return out, false, err
	}
	result, err := p.Client().Invoke(context.Background(), &lambda.InvokeInput{FunctionName: new(name), Payload: payload})
	if err != nil {
		return out, false, err
	}
	err = json.Unmarshal(result.Payload, &out)
	return out, result.FunctionError != nil, err
}

func call(t testing.TB, p *local.Platform, r request) response {
	t.Helper()
	out, failed, err := try(p, r)
	if err != nil || failed {
		t.Fatalf("invoke: %v, function error %q", err, out.ErrorType)
	}
	return out
}

// occupy keeps an environment busy until it is killed, and then gives the error's type.
func occupy(t *testing.T, p *local.Platform) <-chan string {
	t.Helper()
	ended := make(chan string, 1)
	go func() {
		out, _, _ := try(p, request{Sleep: time.Minute})
		ended <- out.ErrorType
	}()
	eventually(t, "an environment is busy", func() bool {
		list := p.Environments()
		return len(list) > 0 && list[0].Busy
	})
	return ended
}

func eventually(t *testing.T, what string, holds func() bool) {
	t.Helper()
	for deadline := time.Now().Add(20 * time.Second); !holds(); time.Sleep(2 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("gave up waiting until %s", what)
		}
	}
}

func wantCode(t *testing.T, err error, code string) {
	t.Helper()
	if refusal, ok := errors.AsType[smithy.APIError](err); !ok || refusal.ErrorCode() != code || refusal.ErrorMessage() == "" {
		t.Errorf("got %v, want %s with a message", err, code)
	}
}

func wantRefusal(t *testing.T, p *local.Platform, code string) {
	t.Helper()
	_, _, err := try(p, request{})
	wantCode(t, err, code)
}
