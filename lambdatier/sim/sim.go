// Package sim is a Lambda platform inside one process, whose environments run the real node code
// over in-memory connections. Under construction: these are its signatures.
package sim

import (
	"context"
	"net"
	"time"

	"github.com/aws/aws-sdk-go-v2/service/lambda"
)

// Options configure a Platform. The zero value is a platform with no delays.
type Options struct {
	Memory    int64         // of each function; default 256 MiB
	ColdStart time.Duration // before a new environment runs
	WarmStart time.Duration // before an existing one does
	Bandwidth int64         // bytes a second, each way, for each connection; 0 is unlimited
	Timeout   time.Duration // of each function; default 900s
}

// Environment describes one live environment.
type Environment struct {
	ID       int
	Function string
	Busy     bool
	Shards   int
	Bytes    int64
}

// Platform is a lambdatier.Invoker. Every function name exists.
type Platform struct{}

func New(Options) *Platform                   { return &Platform{} }
func (*Platform) Close() error                { return nil }
func (*Platform) Listener() net.Listener      { return nil }
func (*Platform) Environments() []Environment { return nil }
func (*Platform) Invoke(context.Context, *lambda.InvokeInput, ...func(*lambda.Options)) (*lambda.InvokeOutput, error) {
	return nil, nil
}

// Reclaim ends every environment of a function; ReclaimEnvironment ends one.
func (*Platform) Reclaim(function string)                {}
func (*Platform) ReclaimEnvironment(id int)              {}
func (*Platform) Stall(function string, d time.Duration) {}
func (*Platform) Corrupt(function string)                {}
func (*Platform) DropConnections(function string)        {}
func (*Platform) Throttle(invocations int)               {}
func (*Platform) SetDown(down bool)                      {}
