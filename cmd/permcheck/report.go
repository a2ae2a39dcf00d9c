package main

import (
	"bytes"
	"os"

	"github.com/spf13/cobra"

	"github.com/permcheck/permcheck/generator/review"
	"github.com/permcheck/permcheck/internal/cli"
)

func newReportCommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "report TABLE...",
		Short: "Write a page that shows who can do what",
		Long: `Report writes one self-contained HTML page: totals, the public routes, a searchable
list of all routes, and a matrix of roles and routes.

With --config it expands each role's grants, and lists the permissions that no role
grants and the grants that no route uses. It needs none of the config's secrets, and
takes the config's tables if none is named.`,
		Example: `  permcheck report */permcheck.routes.json > access.html
  permcheck report --config gateway.yaml --output access.html`,
	}
	config := command.Flags().String("config", "", "read roles from this gateway.yaml `file`")
	output := command.Flags().StringP("output", "o", "", "write the page to this `file` and not to standard output")

	command.RunE = func(command *cobra.Command, args []string) error {
		if len(args) == 0 && *config == "" {
			return cli.Misusef("name a route table, or give --config")
		}
		tables, err := readTableFiles(args...)
		if err != nil {
			return err
		}
		var page bytes.Buffer
		if err := review.WriteReport(&page, tables, *config); err != nil {
			return err
		}
		if *output != "" {
			return os.WriteFile(*output, page.Bytes(), 0o666)
		}
		_, err = page.WriteTo(command.OutOrStdout())
		return err
	}
	return command
}
