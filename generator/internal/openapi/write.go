package openapi

import (
	"github.com/dave/jennifer/jen"

	"github.com/permcheck/permcheck/generator/internal/gocode"
	"github.com/permcheck/permcheck/generator/internal/model"
	"github.com/permcheck/permcheck/internal/serviceconfig"
	"github.com/permcheck/permcheck/runtime/policy"
)

var (
	oneALine    = jen.Options{Open: "{", Close: "}", Separator: ",", Multi: true}
	accessNames = map[policy.Access]string{policy.Public: "Public", policy.Authenticated: "Authenticated", policy.Restricted: "Restricted"}
)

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
	f.Var().Id(spec).Op("=").Qual(gocode.GuardPackage, "NewSpec").Call(
		jen.Index().Qual(gocode.PolicyPackage, "Route").CustomFunc(oneALine, func(list *jen.Group) {
			for _, route := range routes {
				list.Add(routeLiteral(f, route, twins[route]))
			}
		}),
	)
}

func routeLiteral(f *gocode.File, route *model.Route, twins []*model.Route) jen.Code {
	requirement := route.Requirement
	place := jen.Null()
	if len(twins) > 0 {
		requirement = strictest(twins)
		place = jen.Comment("echo cannot tell this path from another, so the rules of both apply.").Line()
	}
	place.List(jen.Id("Method:").Lit(string(route.Method)), jen.Id("Path:").Lit(route.Pattern.String()))

	fields := []jen.Code{jen.Id("Access:").Qual(gocode.PolicyPackage, accessNames[requirement.Access])}
	if len(requirement.Rules) > 0 {
		fields = append(fields, jen.Id("Rules:").Index().Qual(gocode.PolicyPackage, "Rule").ValuesFunc(func(list *jen.Group) {
			for _, rule := range requirement.Rules {
				list.Add(f.Rule(rule))
			}
		}))
	}
	return jen.Custom(oneALine, place, jen.Id("Requirement:").Qual(gocode.PolicyPackage, "Requirement").Values(fields...))
}
