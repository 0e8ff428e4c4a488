package sim_test

import (
	"context"
	"fmt"
	"log"
	"strings"

	"github.com/potluck-cache/potluck/lambdatier"
	"github.com/potluck-cache/potluck/lambdatier/sim"
)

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
	if _, err := pool.Put(context.Background(), strings.NewReader("value"), 5, nil); err != nil {
		log.Print(err)
		return
	}

	for _, e := range platform.Environments() {
		fmt.Println(e.Function, "holds", e.Shards, "shard")
		platform.ReclaimEnvironment(e.ID)
	}
	fmt.Println(len(platform.Environments()), "environments are left")
	// Output:
	// only holds 1 shard
	// 0 environments are left
}
