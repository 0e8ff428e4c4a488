package local_test

import (
	"context"
	"encoding/json"
	"fmt"
	"os"

	"github.com/aws/aws-sdk-go-v2/service/lambda"

	"github.com/potluck-cache/potluck/lambdatier/local"
)

// This program is its own function: when AWS_LAMBDA_RUNTIME_API is set, it
// starts an aws-lambda-go handler that counts its calls.
func Example() {
	platform, err := local.Start(local.Options{Command: os.Args[:1]})
	if err != nil {
		panic(err)
	}
	defer platform.Close()
	if err := platform.AddFunction("counter", 128<<20); err != nil {
		panic(err)
	}
	count := func() int {
		out, err := platform.Client().Invoke(context.Background(), &lambda.InvokeInput{FunctionName: new("counter")})
		if err != nil {
			panic(err)
		}
		var reply struct{ Calls int }
		if err := json.Unmarshal(out.Payload, &reply); err != nil {
			panic(err)
		}
		return reply.Calls
	}

	fmt.Println(count(), count())
	platform.Reclaim("counter")
	fmt.Println(count())
	// Output:
	// 1 2
	// 1
}
