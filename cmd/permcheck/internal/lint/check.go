package lint

import (
	"bytes"
	"encoding/gob"
	"errors"
	"fmt"
	"go/ast"
	"go/build"
	"go/parser"
	"go/scanner"
	"go/token"
	"go/types"
	"os"

	"golang.org/x/tools/go/analysis"
	"golang.org/x/tools/go/gcexportdata"

	"github.com/permcheck/permcheck/analyzers"
)

// check parses, type-checks and analyses a package whose imports are done.
func check(fset *token.FileSet, p *pkg) error {
	p.analysed = true
	if len(p.faults) > 0 || p.Error != nil {
		return nil
	}
	files := parse(fset, p)
	if len(p.faults) > 0 || p.importsAny(func(imported *pkg) bool {
		return imported.result == nil && (imported.fromSource || imported.Export == "")
	}) {
		return nil
	}
	info := typeCheck(fset, p, files)
	if len(p.faults) > 0 {
		return nil
	}
	u := &unit{pkg: p, fset: fset, files: files, info: info, results: map[*analysis.Analyzer]any{}, out: result{Key: p.key, Facts: map[string][]byte{}}}
	for _, analyzer := range analyzers.All() {
		if err := u.run(analyzer); err != nil {
			return fmt.Errorf("%s on %s: %w", analyzer.Name, p.path, err)
		}
	}
	var exported bytes.Buffer
	if err := gcexportdata.Write(&exported, fset, p.types); err != nil {
		return fmt.Errorf("saving the types of %s: %w", p.path, err)
	}
	u.out.Types = exported.Bytes()
	p.result = &u.out
	return nil
}

func parse(fset *token.FileSet, p *pkg) (files []*ast.File) {
	names := p.GoFiles
	if len(p.CgoFiles) > 0 {
		names = p.CompiledGoFiles
	}
	for _, name := range p.files(names) {
		file, err := parser.ParseFile(fset, name, nil, parser.ParseComments|parser.SkipObjectResolution)
		if list, ok := errors.AsType[scanner.ErrorList](err); ok {
			// Later errors mostly follow from the first.
			p.faults = append(p.faults, newFinding(ruleCompile, list[0].Pos, list[0].Msg))
		} else if err != nil {
			p.faults = append(p.faults, newFinding(ruleCompile, token.Position{Filename: name}, err.Error()))
		}
		files = append(files, file)
	}
	return files
}

var sizes = types.SizesFor("gc", build.Default.GOARCH)

func typeCheck(fset *token.FileSet, p *pkg, files []*ast.File) *types.Info {
	config := &types.Config{Importer: p, Sizes: sizes, Error: func(err error) {
		if fault, ok := errors.AsType[types.Error](err); ok {
			p.faults = append(p.faults, newFinding(ruleCompile, fset.Position(fault.Pos), fault.Msg))
		}
	}}
	if p.Module != nil && p.Module.GoVersion != "" {
		config.GoVersion = "go" + p.Module.GoVersion
	}
	info := &types.Info{
		Types:      map[ast.Expr]types.TypeAndValue{},
		Defs:       map[*ast.Ident]types.Object{},
		Uses:       map[*ast.Ident]types.Object{},
		Implicits:  map[ast.Node]types.Object{},
		Instances:  map[*ast.Ident]types.Instance{},
		Selections: map[*ast.SelectorExpr]*types.Selection{},
	}
	if err := types.NewChecker(config, fset, p.types, info).Files(files); err != nil && len(p.faults) == 0 {
		p.faults = append(p.faults, newFinding(ruleCompile, token.Position{}, err.Error()))
	}
	return info
}

// Import implements [types.Importer].
func (p *pkg) Import(importPath string) (*types.Package, error) {
	if importPath == "unsafe" {
		return types.Unsafe, nil
	}
	if imported := p.resolve(importPath); imported != nil {
		return imported.types, nil
	}
	return nil, errors.New("the go command does not list it")
}

// A unit is one package's analysis. It gives analyzers what ours use: facts
// about packages, of which they ask only for those of direct imports.
type unit struct {
	*pkg
	fset    *token.FileSet
	files   []*ast.File
	info    *types.Info
	results map[*analysis.Analyzer]any
	out     result
	err     error // the first failure to encode or decode a fact
}

func (u *unit) run(analyzer *analysis.Analyzer) error {
	if _, done := u.results[analyzer]; done {
		return nil
	}
	inputs := map[*analysis.Analyzer]any{}
	for _, required := range analyzer.Requires {
		if err := u.run(required); err != nil {
			return err
		}
		inputs[required] = u.results[required]
	}
	value, err := analyzer.Run(&analysis.Pass{
		Analyzer:     analyzer,
		Fset:         u.fset,
		Files:        u.files,
		IgnoredFiles: u.pkg.files(u.IgnoredGoFiles),
		Pkg:          u.types,
		TypesInfo:    u.info,
		TypesSizes:   sizes,
		Module:       u.module(),
		ResultOf:     inputs,
		ReadFile:     os.ReadFile,
		Report: func(d analysis.Diagnostic) {
			u.out.Findings = append(u.out.Findings, fromDiagnostic(u.fset, analyzer.Name, d))
		},
		ImportPackageFact: func(from *types.Package, fact analysis.Fact) bool { return u.importFact(analyzer, from, fact) },
		ExportPackageFact: func(fact analysis.Fact) { u.exportFact(analyzer, fact) },
	})
	u.results[analyzer] = value
	return errors.Join(err, u.err)
}

// module leaves out the version of a dependency that was asked for by name,
// which the analyzers would otherwise pass over.
func (u *unit) module() *analysis.Module {
	if u.Module == nil {
		return nil
	}
	m := &analysis.Module{Path: u.Module.Path, GoVersion: u.Module.GoVersion}
	if u.DepOnly {
		m.Version = u.Module.Version
	}
	return m
}

func (u *unit) importFact(analyzer *analysis.Analyzer, from *types.Package, fact analysis.Fact) bool {
	imported := u.resolve(from.Path())
	if imported == nil || imported.result == nil || imported.result.Facts[analyzer.Name] == nil {
		return false
	}
	u.err = errors.Join(u.err, gob.NewDecoder(bytes.NewReader(imported.result.Facts[analyzer.Name])).Decode(fact))
	return true
}

func (u *unit) exportFact(analyzer *analysis.Analyzer, fact analysis.Fact) {
	var encoded bytes.Buffer
	u.err = errors.Join(u.err, gob.NewEncoder(&encoded).Encode(fact))
	u.out.Facts[analyzer.Name] = encoded.Bytes()
}
