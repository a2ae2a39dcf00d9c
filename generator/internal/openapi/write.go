package openapi

import (
	"github.com/dave/jennifer/jen"

	"github.com/permcheck/permcheck/generator/internal/gocode"
	"github.com/permcheck/permcheck/generator/internal/model"
	"github.com/permcheck/permcheck/internal/serviceconfig"
)

var oneALine = jen.Options{Open: "(", Close: ")", Separator: ",", Multi: true}

// WriteMiddleware adds to f the Middleware for these resolved routes.
func WriteMiddleware(f *gocode.File, config *serviceconfig.Config, routes []*model.Route) {
	// The matcher is built once, as some routers call a middleware anew for each request.
	spec := f.Package.Names.Fresh("permcheckSpec")
	handler := jen.Qual(gocode.HTTPPackage, "Handler")

	f.Line()
	f.Comment("Middleware passes a request to next only if the OpenAPI spec lists it and its")
	f.Comment("caller meets the operation's rule. Put it around the whole router, so that it")
	f.Comment("decides before parameters are parsed, and inside the gate:")
	f.Comment("//")
	f.Comment("//\thttp.ListenAndServe(addr, gate.Wrap(Middleware(router)))")
	f.Func().Id("Middleware").Params(jen.Id("next").Add(handler)).Add(handler).Block(
		jen.Return(jen.Id(spec).Dot("Wrap").Call(jen.Id("next"))),
	)

	twins := echoTwins(config, routes)
	f.Line()
	f.Var().Id(spec).Op("=").Qual(gocode.GuardPackage, "NewSpec").CustomFunc(oneALine, func(list *jen.Group) {
		for _, route := range routes {
			if twins[route] == nil {
				list.Add(f.Guard(route.String(), route.Requirement))
			} else {
				list.Comment("echo cannot tell this path from another, so the rules of both apply.").Line().
					Add(f.Guard(route.String(), strictest(twins[route])))
			}
		}
	})
}
