package securityimport_test

import (
	"golang.org/x/tools/go/analysis/singlechecker"

	"github.com/permcheck/permcheck/analyzers/securityimport"
)

// This is the main function of a command, or a tool for go vet, with this rule alone.
func Example() {
	singlechecker.Main(securityimport.Analyzer)
}
