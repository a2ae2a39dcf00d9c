package main

import "github.com/spf13/cobra"

// commands holds the constructor of each subcommand.
var commands []func() *cobra.Command
