package main

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/permcheck/permcheck/generator/review"
	"github.com/permcheck/permcheck/internal/cli"
	"github.com/permcheck/permcheck/runtime/policy"
)

const tableFileName = "permcheck.routes.json"

// tableFiles returns the files that args name, each once. A folder stands for its table.
func tableFiles(args []string) (files []string) {
	for _, name := range args {
		if info, err := os.Stat(name); err == nil && info.IsDir() {
			name = filepath.Join(name, tableFileName)
		}
		if name = filepath.Clean(name); !slices.Contains(files, name) {
			files = append(files, name)
		}
	}
	return files
}

// readTableFiles reads the tables that args name, and reports the faults of all.
func readTableFiles(args ...string) ([]*policy.Table, error) {
	var tables []*policy.Table
	var faults []error
	for _, name := range tableFiles(args) {
		table, err := policy.ReadTable(name)
		tables, faults = append(tables, table), append(faults, err)
	}
	return tables, errors.Join(faults...)
}

// reviewFormatFlag adds --format, and returns a function that gives its checked value.
func reviewFormatFlag(command *cobra.Command, formats ...review.Format) func() (review.Format, error) {
	names := make([]string, len(formats))
	for i, format := range formats {
		names[i] = string(format)
	}
	choices := strings.Join(names, "|")
	chosen := command.Flags().String("format", names[0], fmt.Sprintf("write `%s`", choices))
	return func() (review.Format, error) {
		if !slices.Contains(names, *chosen) {
			return "", cli.Misusef("unknown format %q; use %s", *chosen, choices)
		}
		return review.Format(*chosen), nil
	}
}
