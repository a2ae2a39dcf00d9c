package unguarded

import (
	"go/ast"
	"regexp"
	"slices"
	"strings"

	"github.com/permcheck/permcheck/analyzers/internal/imports"
	"github.com/permcheck/permcheck/analyzers/internal/routes"
	"github.com/permcheck/permcheck/analyzers/internal/rule"
	"github.com/permcheck/permcheck/internal/serviceconfig"
	"github.com/permcheck/permcheck/runtime/policy"
)

// checkServers reports servers from other generators that no Middleware guards.
func checkServers(pass *rule.Pass) {
	found := routes.Of(pass.Pass)
	for _, use := range found.Servers {
		if len(specsOf(pass, use.Server)) == 0 {
			pass.Reportf(use.At, "the generated server in %s registers routes without a guard; "+
				"list its spec and package under openapi in permcheck.yaml, and install the generated Middleware", use.Package)
		}
	}
	main := mainFunc(pass)
	if main == nil || pass.Settings.Service == nil {
		return
	}
	for _, specs := range servedSpecs(pass, found.Program) {
		if !slices.ContainsFunc(specs, func(spec serviceconfig.Spec) bool {
			return slices.Contains(found.Program.Middleware, pass.Settings.ImportPath(spec.Package))
		}) {
			pass.Reportf(main, "the Middleware in %s is never installed, so the operations of %s are served without a guard; serve gate.Wrap(Middleware(router))",
				specs[0].Package, specs[0].File)
		}
	}
}

// servedSpecs returns, for each server in a program, the specs that it may be from.
func servedSpecs(pass *rule.Pass, program routes.Program) (served [][]serviceconfig.Spec) {
	for _, server := range program.Servers {
		if specs := specsOf(pass, server); len(specs) > 0 {
			served = append(served, specs)
		}
	}
	// Some generators, such as ogen, route by code of their own. A program that
	// links a spec's package but listens on nothing may only be its client.
	for _, spec := range pass.Settings.Service.OpenAPI {
		if spec.Package != "" && program.Listens && links(pass, pass.Settings.ImportPath(spec.Package)) {
			served = append(served, []serviceconfig.Spec{spec})
		}
	}
	return served
}

func links(pass *rule.Pass, importPath string) bool {
	return pass.Pkg.Path() == importPath || slices.ContainsFunc(imports.Of(pass.Pass), func(imported imports.Import) bool {
		return imported.Path == importPath ||
			slices.ContainsFunc(imported.Beyond, func(chain imports.Chain) bool { return chain.Path() == importPath })
	})
}

// specsOf returns the spec whose Middleware lies in a server's package. Failing
// that, the server may be from any spec if the route table has all its paths.
func specsOf(pass *rule.Pass, server routes.Server) []serviceconfig.Spec {
	if pass.Settings.Service == nil {
		return nil
	}
	specs := slices.DeleteFunc(slices.Clone(pass.Settings.Service.OpenAPI), func(spec serviceconfig.Spec) bool { return spec.Package == "" })
	for _, spec := range specs {
		if pass.Settings.ImportPath(spec.Package) == server.Package {
			return []serviceconfig.Spec{spec}
		}
	}
	if len(specs) == 0 {
		return nil
	}
	if table, err := pass.Settings.Table(); err != nil || !hasPaths(table, server.Paths) {
		return nil
	}
	return specs
}

var parameter = regexp.MustCompile(`\{[^}]*\}|:\w+`)

func hasPaths(table *policy.Table, ends []string) bool {
	paths := make([]string, len(table.Routes))
	for i, route := range table.Routes {
		paths[i] = parameter.ReplaceAllString(route.Path, "{}")
	}
	return !slices.ContainsFunc(ends, func(end string) bool {
		end = parameter.ReplaceAllString(end, "{}")
		return !slices.ContainsFunc(paths, func(path string) bool { return strings.HasSuffix(path, end) })
	})
}

func mainFunc(pass *rule.Pass) ast.Node {
	for _, file := range pass.Code {
		for _, decl := range file.Decls {
			if fn, ok := decl.(*ast.FuncDecl); ok && file.Name.Name == "main" && fn.Name.Name == "main" && fn.Recv == nil {
				return fn.Name
			}
		}
	}
	return nil
}
