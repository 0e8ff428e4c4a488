package deploy

import (
	"context"
	"debug/elf"
	"errors"
	"fmt"
	"maps"
	"strings"
	"testing"
	"time"

	"github.com/aws/aws-sdk-go-v2/service/lambda"

	"github.com/potluck-cache/potluck/lambdatier/local"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func platform(t *testing.T, pendingFor time.Duration) *local.Platform {
	t.Helper()
	p, err := local.Start(local.Options{Command: []string{"false"}, PendingFor: pendingFor})
	must(t, err)
	t.Cleanup(func() { must(t, p.Close()) })
	return p
}

func spec(nodes int) Spec {
	return Spec{Name: "p", Nodes: nodes, Code: program(elf.EM_X86_64, "1"), Role: "arn:aws:iam::123456789012:role/node", Memory: 256 * mib}
}

func summary(functions []Function, err error) string {
	if err != nil {
		return err.Error()
	}
	var parts []string
	for _, f := range functions {
		if f.Foreign {
			f.Action = "foreign"
		}
		parts = append(parts, fmt.Sprint(f.Name, " ", f.Action, " ", f.State))
	}
	return strings.Join(parts, ", ")
}

func want(t *testing.T, got, want string) {
	t.Helper()
	if got != want {
		t.Fatalf("got  %s\nwant %s", got, want)
	}
}

// revisions change whenever a function does.
func revisions(t *testing.T, p *local.Platform) map[string]string {
	t.Helper()
	page, err := call(t.Context(), newControl(p.Client(), ""), p.Client().ListFunctions, &lambda.ListFunctionsInput{})
	must(t, err)
	byName := map[string]string{}
	for _, f := range page.Functions {
		byName[*f.FunctionName] = *f.RevisionId
	}
	return byName
}

func TestDeployWaitsOutPendingAndASecondChangesNothing(t *testing.T) {
	t.Parallel()
	p := platform(t, time.Second)
	want(t, summary(Deploy(t.Context(), p.Client(), spec(2))), "p-0 created Active, p-1 created Active")
	before := revisions(t, p)
	want(t, summary(Deploy(t.Context(), p.Client(), spec(2))), "p-0 unchanged Active, p-1 unchanged Active")
	if after := revisions(t, p); !maps.Equal(before, after) {
		t.Errorf("revisions went from %v to %v", before, after)
	}
}

func TestEveryChangeToTheSpecReachesTheFunctions(t *testing.T) {
	t.Parallel()
	p, s := platform(t, 0), spec(1)
	want(t, summary(Deploy(t.Context(), p.Client(), s)), "p-0 created Active")
	for _, step := range []struct {
		change func()
		want   string
	}{
		{func() { s.Code = program(elf.EM_X86_64, "2") }, "x86_64 256 900 node [] []"},
		{func() { s.Code, s.Memory = program(elf.EM_AARCH64, "2"), 512*mib }, "arm64 512 900 node [] []"},
		{func() { s.Timeout = time.Minute }, "arm64 512 60 node [] []"},
		{func() { s.Role += "2" }, "arm64 512 60 node2 [] []"},
		{func() { s.Subnets, s.SecurityGroups = []string{"a", "b"}, []string{"g"} }, "arm64 512 60 node2 [a b] [g]"},
		{func() { s.Subnets, s.SecurityGroups = nil, nil }, "arm64 512 60 node2 [] []"},
	} {
		step.change()
		functions, err := Deploy(t.Context(), p.Client(), s)
		want(t, summary(functions, err), "p-0 updated Active")
		c := functions[0].config
		_, role, _ := strings.Cut(*c.Role, "/")
		want(t, fmt.Sprintf("%s %d %d %s %v %v", c.Architectures[0], *c.MemorySize, *c.Timeout, role, c.VpcConfig.SubnetIds, c.VpcConfig.SecurityGroupIds), step.want)
	}
}

func TestDeployWaitsOutAnUpdateInProgress(t *testing.T) {
	t.Parallel()
	p, s := platform(t, 500*time.Millisecond), spec(1)
	want(t, summary(Deploy(t.Context(), p.Client(), s)), "p-0 created Active")
	_, err := p.Client().UpdateFunctionConfiguration(t.Context(), &lambda.UpdateFunctionConfigurationInput{FunctionName: new("p-0"), MemorySize: new(int32(128))})
	must(t, err)
	s.Code = program(elf.EM_X86_64, "2")
	functions, err := Deploy(t.Context(), p.Client(), s)
	want(t, summary(functions, err), "p-0 updated Active")
	if functions[0].Memory != s.Memory {
		t.Errorf("it has %d bytes", functions[0].Memory)
	}
}

func TestShrinkingAndDestroyingRemoveOnlyTheDeploymentsOwn(t *testing.T) {
	t.Parallel()
	p, ctx := platform(t, 0), t.Context()
	for _, name := range []string{"p-10", "p-01", "p-1-0", "p--1", "7"} {
		must(t, p.AddFunction(name, 128*mib))
	}
	others := revisions(t, p)
	want(t, summary(Deploy(ctx, p.Client(), spec(3))), "p-0 created Active, p-1 created Active, p-2 created Active")
	want(t, summary(Deploy(ctx, p.Client(), spec(2))), "p-0 unchanged Active, p-1 unchanged Active, p-2 deleted Active")
	want(t, summary(Status(ctx, p.Client(), "p")), "p-0 unchanged Active, p-1 unchanged Active, p-10 foreign Active")
	want(t, summary(Destroy(ctx, p.Client(), "p")), "p-0 deleted Active, p-1 deleted Active, p-10 foreign Active")
	want(t, summary(Destroy(ctx, p.Client(), "p")), "p-10 foreign Active")
	if left := revisions(t, p); !maps.Equal(left, others) {
		t.Errorf("got %v, want %v", left, others)
	}
	if n := p.Bill().Throttles; n != 0 {
		t.Errorf("%d calls went over the control plane's rate", n)
	}
}

func TestAForeignFunctionStopsADeployBeforeAnyChange(t *testing.T) {
	t.Parallel()
	for _, tags := range []map[string]string{{}, {ownerTag: "another"}} {
		p := platform(t, 0)
		must(t, p.AddFunction("p-1", 128*mib))
		_, err := p.Client().TagResource(t.Context(), &lambda.TagResourceInput{Resource: new("p-1"), Tags: tags})
		must(t, err)
		before := revisions(t, p)
		if _, err := Deploy(t.Context(), p.Client(), spec(2)); !errors.Is(err, ErrForeign) || !strings.Contains(err.Error(), "p-1") {
			t.Errorf("got %v", err)
		}
		if after := revisions(t, p); !maps.Equal(before, after) {
			t.Errorf("revisions went from %v to %v", before, after)
		}
	}
}

func TestStatusReadsPastTheFirstPageAndRetriesWhenThrottled(t *testing.T) {
	t.Parallel()
	p := platform(t, 0)
	for _, name := range append(Names("a", 60), "p-0") {
		must(t, p.AddFunction(name, 128*mib))
	}
	for p.Bill().Throttles == 0 {
		_, _ = p.Client().ListFunctions(t.Context(), &lambda.ListFunctionsInput{})
	}
	want(t, summary(Status(t.Context(), p.Client(), "p")), "p-0 foreign Active")
}

func TestAnInterruptedDeployReportsWhatItMade(t *testing.T) {
	t.Parallel()
	p := platform(t, time.Hour)
	ctx, cancel := context.WithTimeout(t.Context(), 2*time.Second)
	defer cancel()
	functions, err := Deploy(ctx, p.Client(), spec(1))
	if !errors.Is(err, context.DeadlineExceeded) {
		t.Errorf("got %v", err)
	}
	want(t, summary(functions, nil), "p-0 created Pending")
}

func TestABadSpecIsRefusedBeforeAnyCall(t *testing.T) {
	for cause, spoil := range map[string]func(*Spec){
		"letters, digits": func(s *Spec) { s.Name = "a b" },
		"nodes, not 0":    func(s *Spec) { s.Nodes = 0 },
		"must be an ARN":  func(s *Spec) { s.Role = "node" },
		"not 64 MiB":      func(s *Spec) { s.Memory = 64 * mib },
		"not 128.5 MiB":   func(s *Spec) { s.Memory = 128*mib + mib/2 },
		"not 1h0m0s":      func(s *Spec) { s.Timeout = time.Hour },
		"security groups": func(s *Spec) { s.Subnets = []string{"a"} },
		"the node's code": func(s *Spec) { s.Code = nil },
	} {
		s := spec(1)
		spoil(&s)
		if _, err := Deploy(t.Context(), nil, s); err == nil || !strings.Contains(err.Error(), cause) {
			t.Errorf("got %v, want %q", err, cause)
		}
	}
}
