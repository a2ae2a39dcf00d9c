// Package analyzers gathers permcheck's lint rules, each of which is a go/analysis
// analyzer in a package below this one.
//
// Most users need none of these packages: permcheck lint runs the rules, the
// permcheck binary is a tool for go vet, and package golangci is the plugin for
// golangci-lint. [All] is for other drivers. The analyzers have no flags; they
// take their settings from the permcheck.yaml at or above each package.
package analyzers

import (
	"golang.org/x/tools/go/analysis"

	"github.com/permcheck/permcheck/analyzers/apiprefix"
	"github.com/permcheck/permcheck/analyzers/directive"
	"github.com/permcheck/permcheck/analyzers/hardcodedidentity"
	"github.com/permcheck/permcheck/analyzers/noauthn"
	"github.com/permcheck/permcheck/analyzers/nosession"
	"github.com/permcheck/permcheck/analyzers/permissionid"
	"github.com/permcheck/permcheck/analyzers/securityimport"
	"github.com/permcheck/permcheck/analyzers/stale"
	"github.com/permcheck/permcheck/analyzers/unguarded"
)

// All returns the analyzer of every rule.
func All() []*analysis.Analyzer {
	return []*analysis.Analyzer{
		nosession.Analyzer,
		securityimport.Analyzer,
		permissionid.Analyzer,
		directive.Analyzer,
		unguarded.Analyzer,
		apiprefix.Analyzer,
		noauthn.Analyzer,
		hardcodedidentity.Analyzer,
		stale.Analyzer,
	}
}
