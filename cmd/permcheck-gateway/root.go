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
	for _, command := range commands {
		root.AddCommand(command())
	}
	return cli.Run(root)
}
