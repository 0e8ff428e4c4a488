package local_test

import (
	"crypto/sha256"
	"encoding/hex"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"
	v4 "github.com/aws/aws-sdk-go-v2/aws/signer/v4"

	"github.com/potluck-cache/potluck/lambdatier/local"
)

func status(t *testing.T, r *http.Request) int {
	t.Helper()
	r.Close = true
	reply, err := new(http.Transport).RoundTrip(r)
	must(t, err)
	defer reply.Body.Close()
	return reply.StatusCode
}

func TestOnlyARequestSignedWithThePlatformsKeyIsServed(t *testing.T) {
	p := start(t, local.Options{})
	own, now := p.Credentials(), time.Now()
	signed := func(key aws.Credentials, at time.Time, signedBody string) *http.Request {
		r, err := http.NewRequest(http.MethodPost, p.Endpoint()+"/2015-03-31/functions/f/invocations", strings.NewReader("{ }"))
		must(t, err)
		sum := sha256.Sum256([]byte(signedBody))
		must(t, v4.NewSigner().SignHTTP(t.Context(), key, r, hex.EncodeToString(sum[:]), "lambda", "eu-west-1", at))
		return r
	}
	unsigned, moved := signed(own, now, "{ }"), signed(own, now, "{ }")
	unsigned.Header.Del("Authorization")
	moved.Method, moved.URL.Path = http.MethodDelete, "/2015-03-31/functions/f"
	for what, r := range map[string]*http.Request{
		"no signature":           unsigned,
		"another platform's key": signed(start(t, local.Options{}).Credentials(), now, "{ }"),
		"a wrong secret":         signed(aws.Credentials{AccessKeyID: own.AccessKeyID, SecretAccessKey: "wrong"}, now, "{ }"),
		"an old signature":       signed(own, now.Add(-time.Hour), "{ }"),
		"another body":           signed(own, now, "[ ]"),
		"another operation":      moved,
	} {
		if got := status(t, r); got != http.StatusForbidden {
			t.Errorf("%s: got %d", what, got)
		}
	}
	if got := status(t, signed(own, now, "{ }")); got != http.StatusOK || p.Bill().Invocations != 1 {
		t.Errorf("a good signature: got %d, and the bill is %+v", got, p.Bill())
	}
}

func TestTheRuntimeAPIServesOnlyThoseWhoHaveItsSecret(t *testing.T) {
	p := start(t, local.Options{})
	var address string
	for _, variable := range call(t, p, request{}).Env {
		if value, ok := strings.CutPrefix(variable, "AWS_LAMBDA_RUNTIME_API="); ok {
			address = value
		}
	}
	host, _, _ := strings.Cut(address, "/")
	// With the secret, the refusal is of the unknown request id.
	for base, want := range map[string]int{host: http.StatusForbidden, host + "/wrong": http.StatusForbidden, address: http.StatusBadRequest} {
		r, err := http.NewRequest(http.MethodPost, "http://"+base+"/2018-06-01/runtime/invocation/x/response", nil)
		must(t, err)
		if got := status(t, r); got != want {
			t.Errorf("%s: got %d, want %d", base, got, want)
		}
	}
}
