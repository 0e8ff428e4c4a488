package sharing_test

import (
	"fmt"

	"github.com/potluck-cache/potluck/sharing"
)

func Example() {
	cache, err := sharing.New(sharing.Options{Proxies: []sharing.ProxyOptions{
		{Name: "web", Quota: 1 << 20},
		{Name: "api", Quota: 1 << 20},
	}})
	if err != nil {
		panic(err)
	}
	defer cache.Close()
	web, api := cache.Proxies()[0], cache.Proxies()[1]

	if err := web.Set([]byte("dish"), []byte("soup"), 0); err != nil {
		panic(err)
	}
	fmt.Println("web pays", web.Stats().Charged)

	value, result := api.Get([]byte("dish"), nil)
	fmt.Printf("api has a %v on %s\n", result, value)
	fmt.Println("web pays", web.Stats().Charged, "and api", api.Stats().Charged)
	// Output:
	// web pays 50
	// api has a shared hit on soup
	// web pays 25 and api 25
}
