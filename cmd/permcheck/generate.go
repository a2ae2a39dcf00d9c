package main

import (
	"fmt"
	"go/token"

	"github.com/spf13/cobra"

	"github.com/permcheck/permcheck/generator"
	"github.com/permcheck/permcheck/internal/diag"
)

func newGenerateCommand() *cobra.Command {
	var check bool
	command := &cobra.Command{
		Use:   "generate",
		Short: "Write a service's guards, constants and route table",
		Long: `Generate finds permcheck.yaml at or above the working directory, reads that
service's //permcheck: comments and OpenAPI specs, and writes:

  permcheck_gen.go       in each package with handlers or a spec's middleware
  internal/perm          a constant for each permission and role
  permcheck.routes.json  the gateway's route table

It reports every fault in one run, and then changes no file.`,
		Example: `  //go:generate go tool permcheck generate
  permcheck generate --check`,
		Args: cobra.NoArgs,
		RunE: func(command *cobra.Command, _ []string) error {
			changes, err := generator.Plan(".")
			if err != nil {
				return err
			}
			if !check {
				return changes.Write()
			}
			fmt.Fprint(command.OutOrStdout(), changes.Diff())
			var stale diag.List
			for _, path := range changes.Stale() {
				stale.Addf(token.Position{Filename: path}, "stale; run permcheck generate")
			}
			return stale.Err()
		},
	}
	command.Flags().BoolVar(&check, "check", false, "write nothing; print a diff and exit 1 if anything is stale")
	return command
}
