// Command permcheck generates a service's guards and route table from the rules
// beside its handlers, lints the service, and reviews route tables.
package main

import "os"

func main() { os.Exit(run()) }
