// Command production uses the test helper where it must not work.
package main

import (
	"context"

	"github.com/permcheck/permcheck/runtime/guard/guardtest"
)

func main() { guardtest.Context(context.Background(), guardtest.User{}) }
