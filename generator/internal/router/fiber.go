package router

import (
	"fmt"
	"net/url"
	"strings"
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
