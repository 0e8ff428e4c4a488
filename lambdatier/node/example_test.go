package node_test

import "github.com/potluck-cache/potluck/lambdatier/node"

// This is the whole of a function's main. It runs only under a Lambda runtime.
func ExampleMain() {
	node.Main(nil)
}
