package main

import (
	"fmt"
	"io"
	"os"
	"runtime/debug"
	"strings"

	"github.com/spf13/cobra"

	"github.com/permcheck/permcheck/cmd/permcheck/internal/lint"
	"github.com/permcheck/permcheck/internal/cli"
	"github.com/permcheck/permcheck/internal/diag"
)

var lintFormats = map[string]func(w io.Writer, dir string, findings []lint.Finding) error{
	"text":  lint.WriteText,
	"json":  lint.WriteJSON,
	"sarif": lint.WriteSARIF,
}

func newLintCommand() *cobra.Command {
	var (
		fix             bool
		format, explain string
	)
	command := &cobra.Command{
		Use:   "lint [packages]",
		Short: "Report what a business service must not do",
		Long: "Lint reports sessions, token libraries, bad permission ids, unguarded handlers and more,\n" +
			"in ./... or the packages given. Settings are under \"lint\" in permcheck.yaml; without that\n" +
			"file, the rules that need none still run.\n\nRules:\n" + ruleList(),
		Example: `  permcheck lint
  permcheck lint --fix ./internal/...
  permcheck lint --format sarif > permcheck.sarif
  permcheck lint --explain unguarded
  go vet -vettool="$(go tool -n permcheck)" ./...`,
		RunE: func(command *cobra.Command, patterns []string) error {
			if command.Flags().Changed("explain") {
				return explainRule(command.OutOrStdout(), explain)
			}
			if lintFormats[format] == nil {
				return cli.Misusef("format %q is unknown; use text, json or sarif", format)
			}
			return runLint(command, patterns, format, fix)
		},
	}
	command.Flags().BoolVar(&fix, "fix", false, "apply the fixes that are certain, then report what is left")
	command.Flags().StringVar(&format, "format", "text", "text, on standard error; or json or sarif, on standard output")
	command.Flags().StringVar(&explain, "explain", "", "describe a `rule`, with a bad and a good example")
	command.MarkFlagsMutuallyExclusive("explain", "fix")
	return command
}

func runLint(command *cobra.Command, patterns []string, format string, fix bool) error {
	dir, err := os.Getwd()
	if err != nil {
		return err
	}
	if len(patterns) == 0 {
		patterns = []string{"./..."}
	}
	// Type-checking makes much short-lived garbage, and the run is brief.
	if os.Getenv("GOGC") == "" {
		debug.SetGCPercent(300)
	}
	options := lint.Options{Dir: dir, Patterns: patterns, CacheDir: lint.DefaultCacheDir()}
	report, err := lint.Run(command.Context(), options)
	if err == nil && fix {
		report, err = fixAndRerun(command, options, report)
	}
	if err != nil {
		return err
	}

	out := command.OutOrStdout()
	if format == "text" {
		out = command.ErrOrStderr()
	}
	if err := lintFormats[format](out, dir, report.Findings); err != nil {
		return err
	}
	if report.Services == 0 && format == "text" {
		command.PrintErrln("note: there is no permcheck.yaml, so the rules that need one did not run; 'permcheck init' writes it")
	}
	if err := report.Err(); err != nil || len(report.Findings) == 0 {
		return err
	}
	return cli.ErrReported
}

// fixAndRerun goes round more than once, since a mended directive may then show
// a fault in its arguments.
func fixAndRerun(command *cobra.Command, options lint.Options, report *lint.Report) (*lint.Report, error) {
	const maxRounds = 4
	for range maxRounds {
		applied, err := lint.ApplyFixes(report.Findings)
		if err != nil || applied == 0 {
			return report, err
		}
		if report, err = lint.Run(command.Context(), options); err != nil {
			return nil, err
		}
	}
	return report, nil
}

func explainRule(out io.Writer, name string) error {
	var names []string
	for _, rule := range lint.Rules() {
		if rule.Name == name {
			_, err := fmt.Fprintf(out, "%s: %s\n", rule.Name, rule.Doc)
			return err
		}
		names = append(names, rule.Name)
	}
	if nearest, ok := diag.Nearest(name, names); ok {
		return cli.Misusef("rule %q is unknown; did you mean %q?", name, nearest)
	}
	return cli.Misusef("rule %q is unknown; use one of %s", name, strings.Join(names, ", "))
}

func ruleList() string {
	var lines []string
	for _, rule := range lint.Rules() {
		lines = append(lines, fmt.Sprintf("  %-18s %s", rule.Name, rule.Summary()))
	}
	return strings.Join(lines, "\n")
}
