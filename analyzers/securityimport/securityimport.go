// Package securityimport reports token, login and rival authorisation libraries
// in a business service, whether imported directly or through its own packages.
package securityimport

import (
	_ "embed"

	"golang.org/x/tools/go/analysis"

	"github.com/permcheck/permcheck/analyzers/internal/imports"
	"github.com/permcheck/permcheck/analyzers/internal/rule"
	"github.com/permcheck/permcheck/internal/lintconfig"
)

//go:embed doc.md
var doc string

// Analyzer is the securityimport rule.
var Analyzer = rule.New(rule.Rule{
	Name:     "securityimport",
	Doc:      doc,
	Requires: []*analysis.Analyzer{imports.Analyzer},
	Check:    check,
})

func check(pass *rule.Pass) {
	imports.ReportBanned(pass)
	for _, imported := range imports.Of(pass.Pass) {
		if _, banned := pass.Settings.Banned(imported.Path); banned || pass.Settings.Allowed(imported.Path) {
			continue
		}
		if chain, ban := shortestBanned(pass, imported.Beyond); chain != nil {
			pass.Reportf(imports.Anchor(pass, imported), "%q%s brings in a banned package: %s, which %s",
				imported.Path, imports.Whence(pass, imported), chain, ban.Reason)
		}
	}
}

// shortestBanned picks one chain, so that an import gets one finding however
// much lies behind it.
func shortestBanned(pass *rule.Pass, chains []imports.Chain) (shortest imports.Chain, why lintconfig.Ban) {
	for _, chain := range chains {
		if shortest != nil && len(chain) >= len(shortest) || passesAllowed(pass, chain) {
			continue
		}
		if ban, ok := pass.Settings.Banned(chain.Path()); ok && ban.Rule == pass.Analyzer.Name {
			shortest, why = chain, ban
		}
	}
	return shortest, why
}

func passesAllowed(pass *rule.Pass, chain imports.Chain) bool {
	for _, step := range chain {
		if pass.Settings.Allowed(step.Path) {
			return true
		}
	}
	return false
}
