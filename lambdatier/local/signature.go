package local

import (
	"crypto/sha256"
	"crypto/subtle"
	"encoding/hex"
	"net/http"
	"regexp"
	"strings"
	"time"

	v4 "github.com/aws/aws-sdk-go-v2/aws/signer/v4"
)

const maxClockSkew = 5 * time.Minute

var (
	authorization = regexp.MustCompile(`^AWS4-HMAC-SHA256 Credential=([^/]+)/\d{8}/([^/]+)/lambda/aws4_request, ?SignedHeaders=([^,]+), ?Signature=([0-9a-f]{64})$`)

	errUnsigned     = &apiError{http.StatusForbidden, "MissingAuthenticationTokenException", "the request has no Signature Version 4"}
	errUnknownKey   = &apiError{http.StatusForbidden, "UnrecognizedClientException", "the access key is not this platform's"}
	errExpired      = &apiError{http.StatusForbidden, "InvalidSignatureException", "the signature's date is not within five minutes of now"}
	errBadSignature = &apiError{http.StatusForbidden, "InvalidSignatureException", "the signature does not match the request"}
)

// authenticate signs the request again and returns its body if the signatures
// agree. A stranger is refused before any of the body is read.
func (p *Platform) authenticate(r *http.Request, limit int64) ([]byte, error) {
	claim := authorization.FindStringSubmatch(r.Header.Get("Authorization"))
	if claim == nil {
		return nil, errUnsigned
	}
	key, signedRegion, signedHeaders, signature := claim[1], claim[2], claim[3], claim[4]
	if !sameSecret(key, p.credentials.AccessKeyID) {
		return nil, errUnknownKey
	}
	signedAt, err := time.Parse("20060102T150405Z", r.Header.Get("X-Amz-Date"))
	if err != nil || time.Since(signedAt).Abs() > maxClockSkew {
		return nil, errExpired
	}
	body, err := readBody(r, limit)
	if err != nil {
		return nil, err
	}

	url := *r.URL
	again := &http.Request{Method: r.Method, URL: &url, Host: r.Host, Header: http.Header{}}
	for name := range strings.SplitSeq(signedHeaders, ";") {
		switch name {
		case "host":
		case "content-length":
			again.ContentLength = r.ContentLength
		default:
			again.Header[http.CanonicalHeaderKey(name)] = r.Header.Values(name)
		}
	}
	sum := sha256.Sum256(body)
	if err := v4.NewSigner().SignHTTP(r.Context(), p.credentials, again, hex.EncodeToString(sum[:]), "lambda", signedRegion, signedAt); err != nil {
		return nil, err
	}
	if _, want, _ := strings.Cut(again.Header.Get("Authorization"), "Signature="); !sameSecret(signature, want) {
		return nil, errBadSignature
	}
	return body, nil
}

func sameSecret(a, b string) bool { return subtle.ConstantTimeCompare([]byte(a), []byte(b)) == 1 }
