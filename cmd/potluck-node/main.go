// Potluck-node is the Lambda function that holds the shards of large values. It takes no flags and
// no configuration: each invocation tells it which server to dial. Build it for the provided.al2023
// runtime, under the name bootstrap:
//
//	GOOS=linux CGO_ENABLED=0 go build -tags lambda.norpc -o bootstrap ./cmd/potluck-node
package main

import (
	"fmt"
	"os"

	"github.com/potluck-cache/potluck/lambdatier/node"
)

const help = `potluck-node is the Lambda function that holds the shards of Potluck's large values.
Lambda runs it, under the name bootstrap. It takes no flags, and is not run by hand.

Examples:
  potluck lambda deploy potluck.toml                            # put it on AWS
  potluck lambda deploy potluck.toml --code potluck-node.zip    # another build of it
  echo '[lambda]' > local.toml && potluck --config local.toml   # local nodes, and no account
`

func main() {
	switch {
	case os.Getenv("AWS_LAMBDA_RUNTIME_API") != "":
		node.Main(nil)
	case len(os.Args) == 2 && (os.Args[1] == "-h" || os.Args[1] == "--help"):
		fmt.Print(help)
	default:
		fmt.Fprint(os.Stderr, help)
		os.Exit(1)
	}
}
