package config

import (
	"errors"
	"fmt"
	"io/fs"
	"regexp"
	"strings"
	"syscall"
)

// No message quotes a password or a token, even one written in the wrong place:
// the error of a reload goes into a metric's label.

// checkSecret checks a password or a token, as what says.
func checkSecret(what, secret string) error {
	switch {
	case secret == "":
		return fmt.Errorf("the %s is empty; write one", what)
	case len(secret) > maxSecretLength:
		return fmt.Errorf("the %s is too long; shorten it to %d bytes", what, maxSecretLength)
	case !printable(secret):
		return fmt.Errorf("the %s has a line break or another control character; remove it", what)
	}
	return nil
}

// readSecret returns the one secret in a file.
func readSecret(path string, check func(string) error) (string, error) {
	text, err := readSecrets(path)
	if errors.Is(err, fs.ErrNotExist) || errors.Is(err, syscall.ENAMETOOLONG) { // the path may be the secret itself
		return "", fmt.Errorf("cannot read the file: %w; give the path of a file that holds the secret", errors.Unwrap(err))
	} else if err != nil {
		return "", err
	}
	secret := strings.TrimRight(text, "\n")
	return secret, check(secret)
}

// mentionsSecret reports whether a line of the file may hold one.
var mentionsSecret = regexp.MustCompile(`(?i)pass|token|secret`).MatchString
