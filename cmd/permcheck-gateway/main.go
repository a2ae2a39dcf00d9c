// Command permcheck-gateway authenticates requests and forwards them to the
// services behind it, and has the commands that its operator needs.
package main

import "os"

func main() { os.Exit(run()) }
