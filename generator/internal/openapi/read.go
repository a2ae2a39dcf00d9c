// Package openapi reads routes and their x-permission rules from Swagger 2.0
// and OpenAPI 3 documents, and writes the middleware that enforces them.
//
// It looks only at what routes need. Schemas, examples and the files that only
// they refer to are never examined, so a flaw there cannot block generation.
package openapi

import (
	"cmp"
	"go/token"
	"path/filepath"
	"slices"
	"strings"

	"github.com/permcheck/permcheck/generator/internal/model"
	"github.com/permcheck/permcheck/internal/diag"
	"github.com/permcheck/permcheck/internal/directive"
	"github.com/permcheck/permcheck/internal/serviceconfig"
	"github.com/permcheck/permcheck/internal/yamlfile"
	"github.com/permcheck/permcheck/runtime/policy"
)

// Read returns the routes and rules of one spec. With its faults, a [diag.List],
// it still returns what it could read. The ids are left for the model to check.
func Read(config *serviceconfig.Config, spec serviceconfig.Spec) (*model.Part, error) {
	r := &reader{spec: spec, files: map[string]*file{}, searched: map[*yamlfile.Node]bool{}}
	if r.root = r.open(filepath.Join(config.Dir, filepath.FromSlash(spec.File)), spec.Pos); r.root != nil {
		r.readDocument(r.root)
	}
	err := r.faults.Err()
	switch {
	case r.overLimit:
		r.part = model.Part{Loss: directive.PathRulesLost}
	case err == nil:
	case r.pathRulesWhole:
		r.part.Loss = directive.RoutesLost
	default:
		r.part.Loss = directive.PathRulesLost
	}
	return &r.part, err
}

type reader struct {
	spec   serviceconfig.Spec
	part   model.Part
	faults diag.List
	// pathRulesWhole means that the root's rule, and each rule with a resource, was read without a fault.
	pathRulesWhole bool

	root      *yamlfile.Node // of the main file
	files     map[string]*file
	searched  map[*yamlfile.Node]bool // for a stray x-permission
	bytes     int64                   // in all files
	keys      int                     // read in all objects
	values    int                     // read in all x-permissions
	overLimit bool                    // a limit was passed, so the reading stops
}

func (r *reader) exceed(pos token.Position, format string, args ...any) {
	if !r.overLimit {
		r.overLimit = true
		r.faults.Addf(pos, format, args...)
	}
}

// A scope is what the document, a path item or an operation passes down.
type scope struct {
	base    basePath
	stated  policy.Requirement
	ruleAt  token.Position // of the innermost x-permission that states something
	ignored bool           // an ignore_resource applies
	broken  bool           // a fault in a policy has been reported
}

func (r *reader) readDocument(node *yamlfile.Node) {
	if node.Kind() != yamlfile.Map {
		r.faults.Addf(node.Pos(), "this is not an OpenAPI document: the file is %s, not a mapping", node.Kind())
		return
	}
	root := r.object(node, isDocumentKey)
	swagger, known := r.readVersion(root, node)
	if !known {
		return
	}
	var outer scope
	switch {
	case r.spec.BasePath != nil:
		outer.base = basePath{path: *r.spec.BasePath, fixed: true}
	case swagger:
		outer.base = r.swaggerBase(root)
	default:
		outer.base = r.serversBase(root, basePath{})
	}
	outer = r.applyPolicy(outer, root, onDocument, nil)
	r.pathRulesWhole = !outer.broken
	for _, key := range []string{"info", "tags", "servers", "security", "externalDocs"} {
		r.refuseStrayRules(root.all(key)...)
	}
	for _, components := range root.all("components") {
		r.refuseRuleInComponents(components)
	}

	if root.get("paths") == nil && !root.broken {
		r.faults.Addf(node.Pos(), `the document has no "paths", and so no routes; name the spec's main file in %s`, serviceconfig.FileName)
	}
	for _, paths := range root.all("paths") {
		r.readPaths(paths, outer)
	}
}

func isDocumentKey(key string) bool {
	return slices.Contains([]string{"openapi", "swagger", "servers", "basePath", "paths", ruleKey}, key)
}

func (r *reader) readVersion(root object, node *yamlfile.Node) (swagger, known bool) {
	version := cmp.Or(root.get("openapi"), root.get("swagger"))
	if version == nil {
		if !root.broken {
			r.faults.Addf(node.Pos(), `this is not an OpenAPI document: it has neither "openapi: 3.x" nor "swagger: '2.0'"`)
		}
		return false, false
	}
	major, _, _ := strings.Cut(version.Text(), ".")
	swagger = version.Key() == "swagger"
	if swagger && major != "2" || !swagger && major != "3" {
		r.faults.Addf(version.Pos(), "%s version %q is not supported; use swagger 2.0, or openapi 3.0 or 3.1", version.Key(), version.Text())
		return false, false
	}
	return swagger, true
}
