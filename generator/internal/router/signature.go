package router

import (
	"fmt"
	"path"
	"slices"
	"strings"

	"github.com/permcheck/permcheck/generator/internal/source"
)

// CheckSignature reports a function that is certainly neither a handler of r
// nor a factory of one. What only types could tell is left to the compiler.
func (r *Router) CheckSignature(h *source.Handler) error {
	fits := r.fits(h.Params, h.Results)
	if h.IsFactory() {
		// What takes the request is a handler with a result of its own, such as an *appError.
		takesRequest := slices.ContainsFunc(h.Params, func(param source.Param) bool { return slices.Contains(r.params, param.Type.String()) })
		fits = !takesRequest && !r.isForeign(h.Results[0].Type)
	}
	if fits {
		return nil
	}
	signature := strings.NewReplacer(r.Package+".", path.Base(r.Name)+".", "net/", "").Replace("func(" + strings.Join(r.params, ", ") + ")")
	if r.returnsError {
		signature += " error"
	}
	return fmt.Errorf("%s has a route, but is no handler for %s; make it a %s or a function that returns only that, or change router in permcheck.yaml", h.FullName, r.Name, signature)
}

func (r *Router) fits(params, results []source.Param) bool {
	if r.returnsError != (len(results) > 0) || len(results) > 1 || r.returnsError && results[0].Type.String() != "error" {
		return false
	}
	return slices.EqualFunc(params, r.params, func(param source.Param, wanted string) bool {
		return !param.Variadic && (param.Type.String() == wanted || !param.Type.IsPredeclared() && knownPackage(param.Type) == "")
	})
}

// isForeign reports whether a factory's result belongs to another router.
func (r *Router) isForeign(result source.Expr) bool {
	pkg := knownPackage(result)
	return pkg != "" && pkg != r.Package && (!r.Standard || pkg != serveMux.Package) && len(result) == 1
}

// knownPackage returns the first router's package that e mentions. A type that
// mentions none may be an alias of anything.
func knownPackage(e source.Expr) string {
	for _, fragment := range e {
		for _, all := range versions {
			if slices.ContainsFunc(all, func(r Router) bool { return r.Package == fragment.Package }) {
				return fragment.Package
			}
		}
	}
	return ""
}
