package proxy

import (
	"crypto/tls"
	"errors"
	"fmt"
)

// An entrance says who may come in by a door, and how. A value never changes, and
// the zero value admits nobody.
type entrance struct {
	tls      *tls.Config
	tenant   *tenant // that every connection is, unless there are accounts
	accounts accounts
	guarded  map[*tenant]bool // those that have accounts
}

func newEntrance(l Listener, tenants map[string]*tenant, policies map[string]Policy) (*entrance, error) {
	if len(l.Proxies) == 0 {
		return nil, errors.New("the listener is for no proxy")
	}
	e := &entrance{tls: l.TLS, accounts: accounts{}, guarded: map[*tenant]bool{}}
	for _, name := range l.Proxies {
		switch t, passwords := tenants[name], policies[name].Passwords; {
		case t == nil:
			return nil, fmt.Errorf("the cache has no proxy %q", name)
		case len(passwords) > 0:
			if err := e.accounts.add(t, passwords); err != nil {
				return nil, err
			}
			e.guarded[t] = true
		case len(l.Proxies) > 1:
			return nil, fmt.Errorf("proxy %q shares the listener but has no password", name)
		default:
			e.tenant = t
		}
	}
	return e, nil
}

// leaveUnlessWelcome hangs up if the session, which is t's, could not come in now as it
// did. A session joins its tenant and then calls this, while Reconfigure changes the
// entrance and then calls this for the tenant's sessions. So one of the two sees the other.
func (c *session) leaveUnlessWelcome(t *tenant) {
	now, then := c.door.entrance.Load(), c.entrance
	if now.demands() > then.demands() || now.tenant != t && (then.tenant != nil || !now.guarded[t]) {
		c.hangUp()
	}
}

// demands ranks what an entrance asks of a connection: nothing, TLS, or a certificate too.
func (e *entrance) demands() int {
	switch {
	case e.tls == nil:
		return 0
	case e.tls.ClientAuth != tls.RequireAndVerifyClientCert:
		return 1
	}
	return 2
}
