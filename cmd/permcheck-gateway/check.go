package main

import (
	"fmt"

	"github.com/spf13/cobra"

	"github.com/permcheck/permcheck/runtime/gateway"
)

func newCheckCommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "check",
		Short: "Validate the config, and every file that it names",
		Long: `Validate the config, the route tables, the users file, the keys and the
embedded revocation store, and report every fault. It serves nothing, calls no
other server and writes no file.`,
		Example: "  permcheck-gateway check --config gateway.yaml",
		Args:    cobra.NoArgs,
	}
	source := configFlags(command)
	command.RunE = func(command *cobra.Command, _ []string) error {
		if err := gateway.Check(operatorConfig(source)); err != nil {
			return err
		}
		fmt.Fprintf(command.OutOrStdout(), "%s: ok\n", source.File)
		return nil
	}
	return command
}
