package lambdatier_test

import (
	"context"
	"io"
	"log"
	"os"
	"strings"

	"github.com/potluck-cache/potluck/lambdatier"
	"github.com/potluck-cache/potluck/lambdatier/sim"
)

// A value outlives one of its nodes. On AWS, the client would be a *lambda.Client, and the listener
// one that the functions can reach.
func Example() {
	platform := sim.New(sim.Options{})
	defer platform.Close()
	pool, err := lambdatier.New(lambdatier.Options{
		Client:       platform,
		Listener:     platform.Listener(),
		Functions:    []string{"a", "b", "c"},
		NodeMemory:   256 << 20,
		DataShards:   2,
		ParityShards: 1,
	})
	if err != nil {
		log.Print(err)
		return
	}
	defer pool.Close()

	const value = "any two of three will do"
	id, err := pool.Put(context.Background(), strings.NewReader(value), len(value), nil)
	if err != nil {
		log.Print(err)
		return
	}
	platform.Reclaim(func(function string) bool { return function == "a" })

	reader := pool.Open(context.Background(), id)
	defer reader.Close()
	if _, err := io.Copy(os.Stdout, reader); err != nil {
		log.Print(err)
	}
	// Output: any two of three will do
}
