// Potluck-node is the Lambda function that holds the shards of large values. It takes no flags and
// no configuration: each invocation tells it which server to dial. Build it for the provided.al2023
// runtime, under the name bootstrap:
//
//	GOOS=linux CGO_ENABLED=0 go build -tags lambda.norpc -o bootstrap ./cmd/potluck-node
package main

import "github.com/potluck-cache/potluck/lambdatier/node"

func main() { node.Main(nil) }
