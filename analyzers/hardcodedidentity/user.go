package hardcodedidentity

import (
	"go/ast"
	"go/constant"
	"go/types"
	"maps"
	"regexp"
	"slices"
	"strings"

	"github.com/permcheck/permcheck/analyzers/internal/flow"
	"github.com/permcheck/permcheck/analyzers/internal/match"
)

// current returns "id" or "name" if expr may hold that of the current user, or else "".
func (c *checker) current(expr ast.Expr) string { return c.follow(expr, map[types.Object]bool{}) }

// follow does not go through fields, nor through a parameter that is also given
// other users.
func (c *checker) follow(expr ast.Expr, seen map[types.Object]bool) string {
	var sources []ast.Expr
	call, via := match.Call(c.TypesInfo, c.graph.Bare(expr))
	switch {
	case call == nil:
		if via = match.Named(c.TypesInfo, c.graph.Bare(expr)); isLocal(via) {
			sources = c.sourcesOf(via, seen)
		}
	case via == nil:
	case c.asksForUser(call, via) != "":
		return c.asksForUser(call, via)
	case isRespelling(via):
		return c.follow(call.Args[0], seen)
	case match.Object(via, "cmp", "Or"):
		sources = call.Args
	default:
		sources = c.graph.Results(via)
	}
	if len(sources) == 0 || seen[via] {
		return ""
	}
	seen[via] = true
	for _, source := range sources {
		if what := c.follow(source, seen); what != "" {
			return what
		}
	}
	return ""
}

func (c *checker) sourcesOf(variable types.Object, seen map[types.Object]bool) (sources []ast.Expr) {
	if seen[variable] {
		return nil
	}
	values := c.graph.Assigned(variable)
	if _, isParam := c.graph.Param(variable); isParam && len(values) == 0 {
		values = c.graph.Values(variable)
		for _, value := range values {
			path := maps.Clone(seen)
			path[variable] = true
			if len(path) > maxDepth || c.follow(value.Expr, path) == "" {
				return nil
			}
		}
	}
	for _, value := range values {
		sources = append(sources, value.Expr)
	}
	return sources
}

// maxDepth bounds the search through callers, which branches.
const maxDepth = 5

func isRespelling(fn types.Object) bool {
	return match.Object(fn, "strconv", "Atoi", "Itoa", "ParseInt", "ParseUint", "FormatInt", "FormatUint") ||
		match.Object(fn, "strings", "ToLower", "ToUpper", "TrimSpace")
}

var getter = regexp.MustCompile(`^(?:must)?(?:get)?(current|login|auth)?user(id|name)(?:str|string|fromcontext|fromctx)?$`)

// getterOf returns "id" or "name" for a helper by which a service fetches that of
// the caller: CurrentUserID, or a GetUserID that takes just a request.
func getterOf(fn *types.Func) string {
	found := getter.FindStringSubmatch(strings.ToLower(fn.Name()))
	if found == nil {
		return ""
	}
	if params := fn.Signature().Params(); found[1] != "" || params.Len() == 1 && holdsRequest(params.At(0).Type()) {
		return found[2]
	}
	return ""
}

func holdsRequest(t types.Type) bool {
	return match.RequestContext(t) || match.Type(t, match.HTTP, "Request") || match.Type(t, "context", "Context")
}

// asksForUser returns "id" or "name" for a call that yields that of the current user.
func (c *checker) asksForUser(call *ast.CallExpr, callee types.Object) string {
	fn, ok := callee.(*types.Func)
	switch {
	case !ok:
		return ""
	case match.Object(fn, match.Identity, "ID", "Int64ID"):
		return "id"
	case match.Object(fn, match.Identity, "Name"):
		return "name"
	case len(call.Args) == 1 && (fn.Name() == "Get" || fn.Name() == "GetHeader"):
		header, _ := match.String(c.TypesInfo, call.Args[0])
		return identityHeaders[strings.ToLower(header)]
	}
	return getterOf(fn)
}

var identityHeaders = map[string]string{"x-user-id": "id", "x-user-name": "name"}

// someone returns the constant that expr is, if it can name a user. Zero, the
// empty string and negative numbers mean nobody.
func (c *checker) someone(expr ast.Expr) (written string, ok bool) {
	value := c.TypesInfo.Types[expr].Value
	if value == nil {
		value = c.fixedValue(expr)
	}
	switch {
	case value == nil:
	case value.Kind() == constant.String:
		ok = !slices.Contains([]string{"", "0"}, constant.StringVal(value))
	case value.Kind() == constant.Int:
		ok = constant.Sign(value) > 0
	}
	if !ok {
		return "", false
	}
	return value.String(), true
}

// fixedValue sees through a variable that is a constant in all but name.
func (c *checker) fixedValue(expr ast.Expr) constant.Value {
	variable := match.Named(c.TypesInfo, c.graph.Bare(expr))
	if !isLocal(variable) {
		return nil
	}
	values := c.graph.Values(variable)
	if _, isParam := c.graph.Param(variable); isParam || len(values) != 1 || c.told[values[0].Expr] || flow.Changes(c.graph.Uses(variable)) {
		return nil
	}
	return c.TypesInfo.Types[values[0].Expr].Value
}
