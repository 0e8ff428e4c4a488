package local_test

import (
	"maps"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/aws/aws-sdk-go-v2/service/lambda"
	"github.com/aws/aws-sdk-go-v2/service/lambda/types"

	"github.com/potluck-cache/potluck/lambdatier/local"
)

var emptyZip = append([]byte("PK\x05\x06"), make([]byte, 18)...)

func TestAPendingFunctionRefusesInvocationsAndChanges(t *testing.T) {
	c, ctx, g := start(t, local.Options{PendingFor: time.Hour}).Client(), t.Context(), new("g")
	in := &lambda.CreateFunctionInput{FunctionName: g, Role: new("role"), Code: &types.FunctionCode{ZipFile: emptyZip}}
	made, err := c.CreateFunction(ctx, in)
	must(t, err)
	if made.State != types.StatePending || *made.MemorySize != 128 || *made.Timeout != 3 {
		t.Errorf("it is %s, with %d MiB and %d s", made.State, *made.MemorySize, *made.Timeout)
	}
	_, err = c.Invoke(ctx, &lambda.InvokeInput{FunctionName: g})
	wantCode(t, err, "ResourceConflictException")
	_, err = c.UpdateFunctionCode(ctx, &lambda.UpdateFunctionCodeInput{FunctionName: g, ZipFile: emptyZip})
	wantCode(t, err, "ResourceConflictException")
	_, err = c.CreateFunction(ctx, in)
	wantCode(t, err, "ResourceConflictException")
}

func TestAnUpdateReplacesEnvironmentsAndExcludesAnother(t *testing.T) {
	p := start(t, local.Options{PendingFor: time.Hour})
	call(t, p, request{})
	in := &lambda.UpdateFunctionConfigurationInput{FunctionName: new(name), MemorySize: new(int32(256))}
	_, err := p.Client().UpdateFunctionConfiguration(t.Context(), in)
	must(t, err)
	if got := call(t, p, request{}); got.Calls != 1 || !slices.Contains(got.Env, "AWS_LAMBDA_FUNCTION_MEMORY_SIZE=256") {
		t.Errorf("got call %d with %q", got.Calls, got.Env)
	}
	_, err = p.Client().UpdateFunctionConfiguration(t.Context(), in)
	wantCode(t, err, "ResourceConflictException")
}

func TestARefusedUpdateChangesNothing(t *testing.T) {
	c, ctx, f := start(t, local.Options{}).Client(), t.Context(), new(name)
	_, err := c.UpdateFunctionConfiguration(ctx, &lambda.UpdateFunctionConfigurationInput{FunctionName: f, MemorySize: new(int32(64))})
	wantCode(t, err, "InvalidParameterValueException")
	_, err = c.UpdateFunctionCode(ctx, &lambda.UpdateFunctionCodeInput{FunctionName: f, ZipFile: []byte("no zip")})
	wantCode(t, err, "InvalidParameterValueException")
	_, err = c.UpdateFunctionCode(ctx, &lambda.UpdateFunctionCodeInput{FunctionName: f, ZipFile: emptyZip, RevisionId: new("stale")})
	wantCode(t, err, "PreconditionFailedException")
	got, err := c.GetFunctionConfiguration(ctx, &lambda.GetFunctionConfigurationInput{FunctionName: f})
	must(t, err)
	if *got.MemorySize != 128 || got.CodeSize != 0 {
		t.Errorf("it has %d MiB and %d bytes of code", *got.MemorySize, got.CodeSize)
	}
}

func TestDeletingAFunctionEndsItsEnvironments(t *testing.T) {
	p := start(t, local.Options{})
	call(t, p, request{})
	_, err := p.Client().DeleteFunction(t.Context(), &lambda.DeleteFunctionInput{FunctionName: new(name)})
	must(t, err)
	wantRefusal(t, p, "ResourceNotFoundException")
	if left := p.Environments(); len(left) != 0 {
		t.Errorf("%v are left", left)
	}
}

func TestTagsAreSetAndRemovedByARN(t *testing.T) {
	c, ctx := start(t, local.Options{}).Client(), t.Context()
	f, err := c.GetFunction(ctx, &lambda.GetFunctionInput{FunctionName: new(name)})
	must(t, err)
	arn := f.Configuration.FunctionArn
	_, err = c.TagResource(ctx, &lambda.TagResourceInput{Resource: arn, Tags: map[string]string{"a b:c": "1", "d": "2"}})
	must(t, err)
	_, err = c.UntagResource(ctx, &lambda.UntagResourceInput{Resource: arn, TagKeys: []string{"a b:c"}})
	must(t, err)
	got, err := c.ListTags(ctx, &lambda.ListTagsInput{Resource: arn})
	must(t, err)
	if !maps.Equal(got.Tags, map[string]string{"d": "2"}) {
		t.Errorf("got %v", got.Tags)
	}
}

func TestAListingComesInPages(t *testing.T) {
	p := start(t, local.Options{})
	must(t, p.AddFunction("g", memory))
	must(t, p.AddFunction("e", memory))
	var got string
	for pages := lambda.NewListFunctionsPaginator(p.Client(), &lambda.ListFunctionsInput{MaxItems: new(int32(2))}); pages.HasMorePages(); got += "|" {
		page, err := pages.NextPage(t.Context())
		must(t, err)
		for _, f := range page.Functions {
			got += *f.FunctionName
		}
	}
	if got != "ef|g|" {
		t.Errorf("got %q", got)
	}
}

func TestTheControlPlaneThrottlesAfterFifteenCalls(t *testing.T) {
	c := start(t, local.Options{}).Client()
	var err error
	served := -1
	for ; err == nil && served < 1000; served++ {
		_, err = c.ListFunctions(t.Context(), &lambda.ListFunctionsInput{})
	}
	wantCode(t, err, "TooManyRequestsException")
	if served < 15 {
		t.Errorf("it served only %d", served)
	}
}

func TestAddFunctionRefusesWhatLambdaWould(t *testing.T) {
	p := start(t, local.Options{})
	for want, err := range map[string]error{
		"exists already":   p.AddFunction(name, memory),
		"letters, digits":  p.AddFunction("a/b", memory),
		"128 to 10240 MiB": p.AddFunction("g", 64<<20),
		"whole number":     p.AddFunction("g", memory+1),
	} {
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}
