// Package node is the Lambda function that holds shards for a lambdatier.Pool. It learns its memory
// from Lambda's environment variables and everything else from each invocation. It knows nothing of
// keys, values or other nodes, and calls no AWS service.
package node

import (
	"context"
	"net"
	"runtime/debug"

	"github.com/aws/aws-lambda-go/lambda"
	"github.com/aws/aws-lambda-go/lambdacontext"

	"github.com/potluck-cache/potluck/lambdatier/internal/link"
	"github.com/potluck-cache/potluck/lambdatier/internal/worker"
)

// Dialer opens a connection to the server. The connection must support deadlines.
type Dialer func(ctx context.Context, address string) (net.Conn, error)

// leastMemory is Lambda's smallest function, and what a node assumes if it is not told.
const leastMemory = 128 << 20

// Main runs the Lambda runtime's loop, and does not return. A nil dial means plain TCP.
func Main(dial Dialer) {
	if dial == nil {
		dial = func(ctx context.Context, address string) (net.Conn, error) {
			return new(net.Dialer).DialContext(ctx, "tcp", address)
		}
	}
	memory := int64(lambdacontext.MemoryLimitInMB) << 20
	if memory <= 0 {
		memory = leastMemory
	}
	// Left alone, the collector lets the heap grow to twice what is live. The limit leaves out the
	// program's code, which Go does not count and Lambda does.
	debug.SetMemoryLimit(memory - link.RuntimeMemory/4*3)
	lambda.Start(worker.New(memory, dial).Handle)
}
