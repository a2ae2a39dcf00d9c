package main

import (
	"github.com/spf13/cobra"

	"github.com/permcheck/permcheck/internal/cli"
)

func run() int {
	root := &cobra.Command{
		Use:   "permcheck-gateway",
		Short: "Authenticate requests, and forward them with a signed identity",
	}
	root.AddCommand(
		newServeCommand(),
		newCheckCommand(),
		newTokenCommand(),
		newServiceKeyCommand(),
		newRevokeCommand(),
		newExplainCommand(),
		newVerifyCommand(),
	)
	return cli.Run(root)
}
