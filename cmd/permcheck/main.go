// Command permcheck generates a service's guards and route table from the rules
// beside its handlers, lints the service, and reviews route tables. It is also a
// tool for go vet -vettool.
package main

import "os"

func main() {
	if calledByVet(os.Args[1:]) {
		os.Exit(vet())
	}
	os.Exit(run())
}
