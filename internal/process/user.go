package process

import (
	"errors"
	"fmt"
	"os"
	"os/user"
	"slices"
	"strconv"
	"syscall"
)

// Become gives up root for good, for the user with a name or an id, and that
// user's main group. A process that is not root stays as it is, whatever the
// name: some container recipes pass one that does not exist.
func Become(name string) error {
	if os.Getuid() != 0 && os.Geteuid() != 0 {
		return nil
	}
	account, err := user.Lookup(name)
	if err != nil {
		var byID error
		if account, byID = user.LookupId(name); byID != nil {
			return fmt.Errorf("cannot find the user %q (%w); create it, or name another", name, err)
		}
	}
	uid, uidErr := strconv.Atoi(account.Uid)
	gid, gidErr := strconv.Atoi(account.Gid)
	if err := errors.Join(uidErr, gidErr); err != nil {
		return fmt.Errorf("user %q: %w", name, err)
	}
	// A user namespace may forbid setgroups, which matters only if there is a group to lose.
	if groups, err := os.Getgroups(); err != nil || slices.ContainsFunc(groups, func(g int) bool { return g != gid }) {
		if err := syscall.Setgroups(nil); err != nil {
			return fmt.Errorf("leave root's groups: %w", err)
		}
	}
	if err := syscall.Setgid(gid); err != nil {
		return fmt.Errorf("join the group of %q: %w", name, err)
	}
	if err := syscall.Setuid(uid); err != nil {
		return fmt.Errorf("become %q: %w", name, err)
	}
	return nil
}
