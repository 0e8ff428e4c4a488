// Package node is the Lambda function that holds shards.
package node

import (
	"context"
	"net"
)

// Dialer opens a connection to the server.
type Dialer func(ctx context.Context, address string) (net.Conn, error)

// Main runs the Lambda runtime's loop.
func Main(dial Dialer) { panic("under construction") }
