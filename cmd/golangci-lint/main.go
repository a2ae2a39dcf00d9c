// Command golangci-lint is golangci-lint with the permcheck plugin built in,
// from the Go module proxy alone.
//
// It is a module of its own because golangci-lint is under the GPL and has
// hundreds of dependencies, none of which may reach a service's go.mod.
package main

import (
	"fmt"
	"os"
	"runtime"

	"github.com/golangci/golangci-lint/v2/pkg/commands"
	"github.com/golangci/golangci-lint/v2/pkg/exitcodes"

	_ "github.com/permcheck/permcheck/analyzers/golangci"
)

func main() {
	// For this version golangci-lint keys its cache on the binary, so a changed
	// rule is never answered from an older run.
	info := commands.BuildInfo{Version: "(devel)", GoVersion: runtime.Version(), Commit: "?", Date: "?"}
	if err := commands.Execute(info); err != nil {
		fmt.Fprintln(os.Stderr, "golangci-lint:", err)
		os.Exit(exitcodes.Failure)
	}
}
