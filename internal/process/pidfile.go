package process

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
)

// WritePIDFile saves this process's id at path. remove deletes the file, unless
// another process has replaced it since.
func WritePIDFile(path string) (remove func() error, err error) {
	if info, err := os.Lstat(path); err == nil && !info.Mode().IsRegular() {
		return nil, fmt.Errorf("%s is not a regular file", path)
	}
	// A rename shows no reader an empty file.
	draft, err := os.CreateTemp(filepath.Dir(path), filepath.Base(path)+".*")
	if err != nil {
		return nil, err
	}
	content := fmt.Sprintln(os.Getpid())
	_, err = draft.WriteString(content)
	if err = errors.Join(err, draft.Chmod(0o644), draft.Close()); err == nil {
		err = os.Rename(draft.Name(), path)
	}
	if err != nil {
		return nil, errors.Join(err, os.Remove(draft.Name()))
	}
	return func() error {
		if now, _ := os.ReadFile(path); string(now) != content {
			return nil
		}
		return os.Remove(path)
	}, nil
}
