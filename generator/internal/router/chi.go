package router

var chi = Router{
	Name:           "chi",
	Package:        "github.com/go-chi/chi/v5",
	RouterType:     "chi.Router",
	HandlerType:    serveMux.HandlerType,
	MiddlewareType: serveMux.MiddlewareType,
	Standard:       true,
	params:         serveMux.params,
	spell:          spellChi,
	Glue: standardGlue + `
type permcheckRoutes struct {
	router     chi.Router
	middleware []func(http.Handler) http.Handler
}

func (r permcheckRoutes) add(g *guard.Guard, handler http.HandlerFunc, path string, methods ...string) {
	guarded := g.Wrap(chi.Chain(r.middleware...).Handler(handler))
	for _, method := range methods {
		chi.RegisterMethod(method)
		r.router.Method(method, path, guarded)
	}
}
`,
}

func spellChi(_ *Router, reg *Registration) (string, error) {
	return spellWith(reg.Route.Pattern,
		func(literal string) (string, error) { return without("/*{}", literal) },
		func(name, _ string) (string, error) { return "{" + name + "}", nil },
		star)
}
