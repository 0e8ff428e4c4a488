package sim_test

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"log"
	"strings"

	"github.com/potluck-cache/potluck/lambdatier"
	"github.com/potluck-cache/potluck/lambdatier/sim"
)

// A value without parity goes with its one node.
func Example() {
	platform := sim.New(sim.Options{})
	defer platform.Close()
	pool, err := lambdatier.New(lambdatier.Options{
		Client: platform, Listener: platform.Listener(), Functions: []string{"only"}, NodeMemory: 256 << 20, DataShards: 1,
	})
	if err != nil {
		log.Print(err)
		return
	}
	defer pool.Close()
	id, err := pool.Put(context.Background(), strings.NewReader("value"), 5, nil)
	if err != nil {
		log.Print(err)
		return
	}

	platform.Reclaim(func(string) bool { return true })
	reader := pool.Open(context.Background(), id)
	defer reader.Close()
	_, err = io.ReadAll(reader)
	fmt.Println("lost:", errors.Is(err, fs.ErrNotExist))
	// Output: lost: true
}
