// Command production uses the test helper where it must not work.
package main

import (
	"context"
	"os"

	"github.com/permcheck/permcheck/runtime/guard/guardtest"
)

func main() {
	if os.Args[1] == "Gate" {
		guardtest.Gate()
	} else {
		guardtest.Context(context.Background(), guardtest.User{})
	}
}
