package router

import (
	"fmt"
	"net/url"
	"strings"

	"github.com/permcheck/permcheck/internal/directive"
	"github.com/permcheck/permcheck/runtime/policy"
)

var (
	fiberV2 = fiber("github.com/gofiber/fiber/v2", "*",
		"CONTEXT", "UserContext", "CHAIN", "fiber.Handler", "ADD", "method, path, chain...")
	fiberV3 = fiber("github.com/gofiber/fiber/v3", "",
		"CONTEXT", "Context", "CHAIN", "any", "ADD", "[]string{method}, path, chain[0], chain[1:]...")
)

// fiber returns a version whose Ctx has ctxStar before it. The pairs fill in fiberGlue.
func fiber(path, ctxStar string, pairs ...string) Router {
	return Router{
		Name:           "fiber",
		Package:        path,
		RouterType:     "fiber.Router",
		HandlerType:    "fiber.Handler",
		MiddlewareType: "fiber.Handler",
		params:         []string{ctxStar + path + ".Ctx"},
		returnsError:   true,
		spell:          spellFiber,
		clashes:        fiberClashes,
		Glue:           strings.NewReplacer(append(pairs, "CTX", ctxStar+"fiber.Ctx")...).Replace(fiberGlue),
	}
}

const fiberGlue = `
// GateMiddleware returns the gate as middleware. Give it to Use before any route is added.
func GateMiddleware(gate *guard.Gate) fiber.Handler {
	return func(c CTX) error {
		sent, header := c.GetReqHeaders(), http.Header{}
		for name, values := range sent {
			for _, value := range values {
				// Fiber reuses the memory of its strings, and an identity may outlive the request.
				header.Add(name, strings.Clone(value))
			}
		}
		ctx, refusal := gate.Admit(c.CONTEXT(), c.Method(), string(c.Request().URI().PathOriginal()), header)
		if refusal != nil {
			return permcheckRefuse(c, refusal)
		}
		for name := range sent {
			if header.Values(name) == nil {
				c.Request().Header.Del(name) // as the gate did, at a direct path
			}
		}
		c.SetCONTEXT(ctx)
		c.Locals(guard.Local(ctx))
		return c.Next()
	}
}

func permcheckWrap(g *guard.Guard, handler fiber.Handler) fiber.Handler {
	return func(c CTX) error {
		ctx := c.CONTEXT()
		if refusal := g.Check(ctx); refusal != nil {
			return permcheckRefuse(c, refusal)
		}
		c.Locals(guard.Local(ctx))
		return handler(c)
	}
}

func permcheckRefuse(c CTX, refusal *guard.Response) error {
	for name, values := range refusal.Header {
		c.Response().Header.Del(name)
		for _, value := range values {
			c.Response().Header.Add(name, value)
		}
	}
	return c.Status(refusal.Status).Send(refusal.Body)
}

type permcheckRoutes struct {
	router     fiber.Router
	middleware []fiber.Handler
}

func (r permcheckRoutes) add(g *guard.Guard, handler fiber.Handler, path string, methods ...string) {
	if group, ok := r.router.(*fiber.Group); ok && strings.Trim(group.Prefix, "/") != "" {
		panic("permcheck: " + path + " is a whole path; register it on a router or group with no prefix")
	}
	// Each step has the guard, since outer middleware that calls Next again goes on to the following one.
	var chain []CHAIN
	for _, middleware := range r.middleware {
		chain = append(chain, permcheckWrap(g, middleware))
	}
	chain = append(chain, permcheckWrap(g, handler))
	for _, method := range methods {
		r.router.Add(ADD)
	}
}
`

func spellFiber(_ *Router, reg *Registration) (string, error) {
	if err := standardMethodOnly(reg.Route.Method); err != nil {
		return "", err
	}
	return spellWith(reg.Route.Pattern, fiberLiteral, func(name, after string) (string, error) {
		if strings.ContainsAny(name, "-.") {
			return "", fmt.Errorf("the name of the parameter {%s} would end at its '-' or '.'", name)
		}
		if after != "" && !strings.ContainsAny(after[:1], "-.:") {
			return "", fmt.Errorf("only '-', '.' or ':' can follow the parameter {%s} in its segment", name)
		}
		return ":" + name, nil
	}, star)
}

// fiberLiteral spells text as clients send it, because fiber does not decode paths.
func fiberLiteral(text string) (string, error) {
	var spelled strings.Builder
	for _, r := range text {
		switch {
		case strings.ContainsRune(":*+", r):
			spelled.WriteString(`\` + string(r))
		case strings.ContainsRune("!'(),;[]", r):
			spelled.WriteRune(r)
		default:
			spelled.WriteString(url.PathEscape(string(r)))
		}
	}
	return spelled.String(), nil
}

// A fiberRoute is a registration as fiber reads it by default: without regard
// to case or to a trailing slash.
type fiberRoute struct {
	*Registration
	pattern policy.Pattern
	matches directive.Resource // all the paths that it takes
}

// fiberClashes finds routes that fiber takes for one, and those that overlap
// where nothing fixes their order: it gives a request to the first that matches.
func fiberClashes(all []*Registration, report clashFunc) {
	routes := make([]fiberRoute, len(all))
	byShape := map[string][]*Registration{}
	// Only routes with parameters overlap others, and only those that start with the same literals.
	byStem := map[string][]fiberRoute{}
	for i, reg := range all {
		routes[i] = readAsFiber(reg)
		shape := routes[i].pattern.Shape()
		for _, earlier := range byShape[shape] {
			if shareMethod(reg, earlier) {
				report(reg, earlier, "fiber ignores case and a trailing slash, so one would shadow the other; change one")
			}
		}
		byShape[shape] = append(byShape[shape], reg)
		if stems := stemsOf(routes[i].pattern); len(stems) <= len(routes[i].pattern.Segments()) {
			byStem[stems[len(stems)-1]] = append(byStem[stems[len(stems)-1]], routes[i])
		}
	}
	reported := map[[2]*Registration]bool{}
	for _, route := range routes {
		for _, stem := range stemsOf(route.pattern) {
			for _, other := range byStem[stem] {
				if other.Batch == route.Batch || !shareMethod(route.Registration, other.Registration) ||
					reported[[2]*Registration{other.Registration, route.Registration}] || !other.matches.Overlaps(route.pattern) {
					continue
				}
				reported[[2]*Registration{route.Registration, other.Registration}] = true
				report(route.Registration, other.Registration, "fiber gives a request that matches both to whichever is registered first; "+
					"make them handlers of one type, whose Register function puts them in order, or change one")
			}
		}
	}
}

func readAsFiber(reg *Registration) fiberRoute {
	var template, resource strings.Builder
	for i, segment := range reg.Route.Pattern.Segments() {
		literals := make([]string, len(segment.Literals))
		for j, literal := range segment.Literals {
			literals[j] = strings.ReplaceAll(url.QueryEscape(strings.ToLower(literal)), "+", "%20")
		}
		switch {
		case segment.Kind == policy.TailSegment:
			template.WriteString("/{" + segment.Parameters[0] + "...}")
			resource.WriteString("/**")
		case i == 0 || len(literals) > 1 || literals[0] != "":
			template.WriteString("/" + literals[0])
			for j, literal := range literals[1:] {
				template.WriteString("{" + segment.Parameters[j] + "}" + literal)
			}
			resource.WriteString("/" + strings.Join(literals, "?*"))
		}
	}
	// Both are respellings of a valid pattern. Past a limit they are zero, and overlap nothing.
	pattern, _ := policy.ParsePattern(template.String())
	matches, _ := directive.ParseResource(resource.String())
	return fiberRoute{reg, pattern, matches}
}

// stemsOf returns each run of literal segments that pattern starts with, from the empty one.
func stemsOf(pattern policy.Pattern) []string {
	stems := []string{""}
	for _, segment := range pattern.Segments() {
		if segment.Kind != policy.LiteralSegment {
			break
		}
		stems = append(stems, stems[len(stems)-1]+"/"+segment.Literals[0])
	}
	return stems
}
