package link

import (
	"bytes"
	"crypto/ed25519"
	"crypto/rand"
	"crypto/sha256"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"net"
	"time"
)

// Version changes whenever a node of one build cannot serve a pool of another.
const Version = 1

// MaxToken is the longest token, in bytes.
const MaxToken = 64

// Invocation is the payload of an invoke. It reaches the node through Lambda's authenticated API,
// which is why its two secrets can vouch for the two ends of the link.
type Invocation struct {
	Version int    `json:"version"`
	Address string `json:"address"` // to dial
	Pin     []byte `json:"pin"`     // the SHA-256 of the pool's certificate
	Token   string `json:"token"`   // good for one Pong

	BillingStep time.Duration `json:"billing_step"`
	BreakEven   time.Duration `json:"break_even"` // staying awake this long costs as much as an invoke
	Timeout     time.Duration `json:"timeout"`    // the pool's; the node's waits are fractions of it
}

// Validate returns an error if a node cannot act on the invocation.
func (in Invocation) Validate() error {
	switch {
	case in.Address == "" || in.Token == "" || len(in.Pin) != sha256.Size || in.BillingStep <= 0 || in.Timeout <= 0:
		return errors.New("the payload is not an invocation from a Potluck server")
	case in.Version != Version:
		return fmt.Errorf("the server speaks version %d of the link and this node version %d: deploy the nodes again", in.Version, Version)
	}
	return nil
}

// Identity is a pool's self-signed certificate, which lives as long as the pool.
type Identity struct {
	Pin    []byte
	config *tls.Config
}

// NewIdentity makes a key and a certificate.
func NewIdentity() (Identity, error) {
	public, private, err := ed25519.GenerateKey(nil)
	if err != nil {
		return Identity{}, fmt.Errorf("make a key: %w", err)
	}
	template := &x509.Certificate{}
	certificate, err := x509.CreateCertificate(rand.Reader, template, template, public, private)
	if err != nil {
		return Identity{}, fmt.Errorf("make a certificate: %w", err)
	}
	pin := sha256.Sum256(certificate)
	return Identity{Pin: pin[:], config: &tls.Config{
		Certificates:                []tls.Certificate{{Certificate: [][]byte{certificate}, PrivateKey: private}},
		MinVersion:                  tls.VersionTLS13,
		SessionTicketsDisabled:      true,
		DynamicRecordSizingDisabled: true,
	}}, nil
}

// Accept returns the pool's end of a link. The first read makes the handshake.
func (id Identity) Accept(conn net.Conn) *Conn {
	raw := &batcher{Conn: conn}
	return &Conn{raw: raw, tls: tls.Server(raw, id.config)}
}

// Connect returns the node's end of a link, if the peer holds the pinned certificate.
// If not, it closes conn.
func Connect(conn net.Conn, pin []byte, deadline time.Time) (*Conn, error) {
	raw := &batcher{Conn: conn}
	c := &Conn{raw: raw, tls: tls.Client(raw, &tls.Config{
		MinVersion:                  tls.VersionTLS13,
		DynamicRecordSizingDisabled: true,
		InsecureSkipVerify:          true, // no authority signed it: the pin is the check
		VerifyConnection: func(state tls.ConnectionState) error {
			if sum := sha256.Sum256(state.PeerCertificates[0].Raw); !bytes.Equal(sum[:], pin) {
				return errors.New("its certificate is not the one in the invocation")
			}
			return nil
		},
	})}
	if err := errors.Join(c.SetDeadline(deadline), c.tls.Handshake()); err != nil {
		c.Close()
		return nil, err
	}
	return c, nil
}
