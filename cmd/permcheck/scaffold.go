package main

import "github.com/spf13/cobra"

func init() { commands = append(commands, newScaffoldCommand) }

var scaffoldCommands []func() *cobra.Command

func newScaffoldCommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "scaffold",
		Short: "Write the config of the gateway, or of a proxy in front of it",
		Example: `  permcheck scaffold gateway permcheck.routes.json
  permcheck scaffold nginx --config gateway.yaml --listen 127.0.0.1:8080`,
	}
	for _, child := range scaffoldCommands {
		command.AddCommand(child())
	}
	return command
}
