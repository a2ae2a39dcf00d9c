// Package rule is the frame of every analyzer. It applies the settings and the
// ignore directives, so that a rule need only find and report.
package rule

import (
	"fmt"
	"go/token"
	"path"
	"path/filepath"
	"reflect"
	"strings"

	"golang.org/x/tools/go/analysis"

	"github.com/permcheck/permcheck/internal/directive"
)

// A Scope says which packages a rule applies to.
type Scope int

// The scopes.
const (
	// Business leaves out the packages that the settings exempt.
	Business Scope = iota
	Everywhere
)

// A Rule describes an analyzer.
type Rule struct {
	Name string
	// Doc is Markdown whose first line is a summary.
	Doc   string
	Scope Scope
	// NeedsService leaves out packages under no permcheck.yaml.
	NeedsService bool
	Requires     []*analysis.Analyzer
	Check        func(*Pass)
}

// An Outcome is the result of a rule's analyzer.
type Outcome struct {
	// Ran is false where the rule is off or does not apply.
	Ran bool
	// Used holds the start of each ignore directive that silenced a finding.
	Used map[token.Pos]bool
}

// New returns the analyzer of a rule.
func New(r Rule) *analysis.Analyzer {
	return &analysis.Analyzer{
		Name:       r.Name,
		Doc:        strings.TrimSpace(r.Doc),
		Requires:   append([]*analysis.Analyzer{Reader}, r.Requires...),
		ResultType: reflect.TypeFor[*Outcome](),
		Run: func(pass *analysis.Pass) (any, error) {
			p := &Pass{Pass: pass, Source: SourceOf(pass), reported: map[finding]bool{}}
			p.Outcome = &Outcome{Ran: r.appliesTo(p), Used: map[token.Pos]bool{}}
			if p.Outcome.Ran {
				r.Check(p)
			}
			return p.Outcome, nil
		},
	}
}

func (r Rule) appliesTo(p *Pass) bool {
	switch {
	case p.Dir == "" || !p.Settings.Enabled(r.Name):
		return false
	case p.SettingsErr != nil:
		return r.Name == "directive" // which reports it; the others would only guess
	case r.NeedsService && p.Settings.Service == nil:
		return false
	}
	return r.Scope == Everywhere || !p.Settings.Exempt(p.Pkg.Path())
}

// A Pass is one rule's visit to one package.
type Pass struct {
	*analysis.Pass
	*Source
	Outcome *Outcome

	reported map[finding]bool
}

type finding struct {
	pos     token.Pos
	message string
}

// Reportf reports a finding, unless a directive ignores it.
func (p *Pass) Reportf(at analysis.Range, format string, args ...any) {
	p.Report(analysis.Diagnostic{Pos: at.Pos(), End: at.End(), Message: fmt.Sprintf(format, args...)})
}

// ReportFix reports a finding that is mended by writing fix in place of at. An
// empty fix is none.
func (p *Pass) ReportFix(at analysis.Range, message, fix string) {
	diagnostic := analysis.Diagnostic{Pos: at.Pos(), End: at.End(), Message: message}
	// Offsets in cgo's copy of a file are not those of the original.
	if fix != "" && filepath.Dir(p.Fset.File(at.Pos()).Name()) == p.Dir {
		diagnostic.SuggestedFixes = []analysis.SuggestedFix{{
			Message:   "write " + fix,
			TextEdits: []analysis.TextEdit{{Pos: at.Pos(), End: at.End(), NewText: []byte(fix)}},
		}}
	}
	p.Report(diagnostic)
}

// Report reports a finding once, unless a directive ignores it. Findings in
// generated files are dropped, as golangci-lint would drop them: nobody can
// mend or ignore one there.
func (p *Pass) Report(diagnostic analysis.Diagnostic) {
	at, key := directive.Span{From: diagnostic.Pos}, finding{diagnostic.Pos, diagnostic.Message}
	if p.reported[key] || !p.Written(at) && !Holds(p.Tests, at) {
		return
	}
	p.reported[key] = true
	ignored := false
	for _, ignore := range p.Directives.Ignores {
		if ignore.Covers(p.Analyzer.Name, diagnostic.Pos) {
			p.Outcome.Used[ignore.Pos()], ignored = true, true
		}
	}
	if !ignored {
		p.Pass.Report(diagnostic)
	}
}

// Place names a line for a message that is read from another package:
// "auth/token.go:12". It is the same on every machine, so facts may hold it.
func Place(pass *analysis.Pass, pos token.Pos) string {
	position := pass.Fset.Position(pos)
	folder := path.Base(pass.Pkg.Path())
	if pass.Module != nil {
		if below, ok := strings.CutPrefix(pass.Pkg.Path(), pass.Module.Path); ok {
			folder = strings.TrimPrefix(below, "/")
		}
	}
	return fmt.Sprintf("%s:%d", path.Join(folder, filepath.Base(position.Filename)), position.Line)
}
