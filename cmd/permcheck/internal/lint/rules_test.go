package lint

import (
	"flag"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/permcheck/permcheck/analyzers"
	"github.com/permcheck/permcheck/internal/directive"
	"github.com/permcheck/permcheck/internal/serviceconfig"
	"github.com/permcheck/permcheck/internal/testenv"
)

var update = flag.Bool("update", false, "rewrite the rules in docs/lint.md")

const marker = "<!-- The rest comes from the text beside each rule: go test ./cmd/permcheck/internal/lint -run Manual -update -->\n"

func TestManualIsCurrent(t *testing.T) {
	file := filepath.Join(testenv.Root(), "docs", "lint.md")
	content, err := os.ReadFile(file)
	if err != nil {
		t.Fatal(err)
	}
	intro, _, _ := strings.Cut(string(content), marker)
	var table, sections strings.Builder
	for _, rule := range Rules() {
		fmt.Fprintf(&table, "| [`%s`](#%[1]s) | %s |\n", rule.Name, rule.Summary())
		fmt.Fprintf(&sections, "\n### %s\n\n%s\n", rule.Name, rule.Doc)
	}
	want := intro + marker + "\n| rule | finding |\n|---|---|\n" + table.String() + sections.String()
	if *update {
		err = os.WriteFile(file, []byte(want), 0o644)
	} else if string(content) != want {
		t.Error("docs/lint.md is out of date; run this test with -update")
	}
	if err != nil {
		t.Fatal(err)
	}
}

func TestEachRuleHasExamples(t *testing.T) {
	for _, rule := range Rules() {
		if !strings.Contains(rule.Doc, "\nBad:") || !strings.Contains(rule.Doc, "\nGood:") {
			t.Errorf("%s lacks a bad or a good example", rule.Name)
		}
	}
}

func TestEachAnalyzerCanBeDisabledAndIgnored(t *testing.T) {
	for _, analyzer := range analyzers.All() {
		if !slices.Contains(serviceconfig.LintRules, analyzer.Name) || !slices.Contains(directive.IgnorableRules, analyzer.Name) {
			t.Errorf("%s is missing from serviceconfig.LintRules or directive.IgnorableRules", analyzer.Name)
		}
	}
}
