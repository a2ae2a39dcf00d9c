package lint

import (
	_ "embed"
	"strings"

	"github.com/permcheck/permcheck/analyzers"
)

// A Rule is a kind of finding.
type Rule struct {
	Name string
	// Doc is Markdown whose first line is a summary.
	Doc string
}

// Summary returns the first line of the rule's text.
func (r Rule) Summary() string {
	summary, _, _ := strings.Cut(r.Doc, "\n")
	return summary
}

var (
	//go:embed checks/gomod.md
	goModDoc string
	//go:embed checks/generate.md
	generateDoc string
	//go:embed checks/importcycle.md
	importCycleDoc string
	//go:embed checks/compile.md
	compileDoc string
)

// Rules returns the analyzers' rules, and then this driver's own.
func Rules() (rules []Rule) {
	for _, analyzer := range analyzers.All() {
		rules = append(rules, Rule{analyzer.Name, analyzer.Doc})
	}
	return append(rules,
		Rule{ruleGoMod, strings.TrimSpace(goModDoc)},
		Rule{ruleGenerate, strings.TrimSpace(generateDoc)},
		Rule{ruleImportCycle, strings.TrimSpace(importCycleDoc)},
		Rule{ruleCompile, strings.TrimSpace(compileDoc)},
	)
}
