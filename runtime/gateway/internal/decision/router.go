package decision

import (
	"errors"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"sync"

	"github.com/permcheck/permcheck/internal/gatewayconfig"
	"github.com/permcheck/permcheck/internal/refusal"
	"github.com/permcheck/permcheck/internal/wire"
	"github.com/permcheck/permcheck/runtime/policy"
)

// A Service is one of the config's services.
type Service struct {
	*gatewayconfig.Service
	Name  string
	Index int // in the config

	key       wire.Key
	scope     scope
	anonymous *serviceView
	routes    []Route
	// own matches routes by the paths that the service sees. Most services without a prefix never need it.
	own func() (*policy.Matcher, error)
}

// A Route is a route of a service's table.
type Route struct {
	*policy.Route
	Name    string // the method and the path, with the service's prefix
	Service *Service

	index       int               // in router.all
	permissions []namedPermission // all that its rules and matches name, enforced or observed
}

type namedPermission struct {
	policy.Permission
	encoded string // as in a header
}

// A router finds the routes of a request among all services.
type router struct {
	services []*Service
	routes   []*Route
	all      *policy.Matcher // of routes, by the paths that clients send, with the rules that the gateway checks
	// literal has the answer for each route's own method and path, which for a
	// route without parameters is what nearly all its requests send.
	literal map[requestLine]routing
}

type requestLine struct{ method, path string }

// A routing is the routes of a request.
type routing struct {
	route      *Route
	also       []*Route
	unprefixed bool // an RPC was called by its own name, without its service's prefix
}

// all yields the request's own route first.
func (r routing) all(yield func(*Route) bool) {
	more := yield(r.route)
	for i := 0; more && i < len(r.also); i++ {
		more = yield(r.also[i])
	}
}

func newRouter(config *gatewayconfig.Config) (router, error) {
	var r router
	var checked []policy.Route
	for i := range config.Services {
		service := newService(config, i)
		for j, route := range service.Routes() {
			service.routes[j] = Route{
				Route: &service.Table.Routes[j], Name: route.String(), Service: service,
				index: len(r.routes), permissions: permissionsOf(route),
			}
			r.routes = append(r.routes, &service.routes[j])
			if service.Authorize == gatewayconfig.AuthorizeAtService && route.Access != policy.Public {
				route.Requirement = policy.Requirement{Access: policy.Authenticated}
			}
			checked = append(checked, route)
		}
		r.services = append(r.services, service)
	}
	var err error
	if r.all, err = policy.NewMatcher(checked); err != nil {
		return router{}, err
	}
	r.literal = map[requestLine]routing{}
	for _, route := range checked {
		if line := (requestLine{string(route.Method), route.Path}); !strings.Contains(line.path, "{") {
			if found, err := r.match(line); err == nil {
				r.literal[line] = found
			}
		}
	}
	r.addUnprefixedRPCs(config.UnprefixedRPCs())
	return r, nil
}

// addUnprefixedRPCs has a call to one of paths decided as the same call under its service's prefix.
func (rt *router) addUnprefixedRPCs(paths map[string]bool) {
	for _, route := range rt.routes {
		if !route.RPC || !paths[route.Path] {
			continue
		}
		for _, method := range []string{http.MethodPost, http.MethodGet} {
			if found, err := rt.match(requestLine{method, route.Service.Prefix + route.Path}); err == nil {
				found.unprefixed = true
				rt.literal[requestLine{method, route.Path}] = found
			}
		}
	}
}

func newService(config *gatewayconfig.Config, index int) *Service {
	table := config.Services[index].Table
	return &Service{
		Service:   &config.Services[index],
		Name:      table.Service,
		Index:     index,
		key:       wire.DeriveKey(config.SigningKey.Reveal(), table.Service),
		scope:     newScope(table),
		anonymous: new(serviceView),
		routes:    make([]Route, len(table.Routes)),
		own:       sync.OnceValues(func() (*policy.Matcher, error) { return policy.NewMatcher(table.Routes) }),
	}
}

func permissionsOf(route policy.Route) []namedPermission {
	var permissions []namedPermission
	rules := route.AllRules()
	if route.Observed != nil {
		rules = slices.Concat(rules, route.Observed.AllRules())
	}
	for _, rule := range rules {
		for _, p := range rule.Permissions {
			held := wire.Identity{Holdings: policy.Holdings{Grants: []policy.Grant{policy.Grant(p)}}}
			if named := (namedPermission{p, wire.Encode(held).Permissions}); !slices.Contains(permissions, named) {
				permissions = append(permissions, named)
			}
		}
	}
	return permissions
}

// route returns the routes of a request, or one of the errors of [policy.Matcher.Match].
func (rt *router) route(line requestLine) (routing, error) {
	if found, known := rt.literal[line]; known {
		return found, nil
	}
	return rt.match(line)
}

func (rt *router) match(line requestLine) (routing, error) {
	method := policy.Method(line.method)
	match, err := rt.all.Match(method, line.path)
	if err != nil {
		return routing{}, err
	}
	if strings.ToUpper(line.method) != line.method {
		// "delete" matches only ANY here, but some backends read it as DELETE.
		return routing{}, policy.ErrMethodNotAllowed
	}
	found := routing{route: rt.routes[match.Route]}
	for _, index := range match.Also {
		found.add(rt.routes[index])
	}
	service := found.route.Service
	if service.Prefix == "" && len(match.Also) == 0 {
		return found, nil
	}
	if !service.prefixBegins(line.path) {
		return routing{}, policy.ErrNoRoute
	}

	// The backend chooses among its own routes, from the path that it is sent.
	// Above, another service's route or the spelling of the prefix could hide one.
	own, err := service.own()
	if err != nil {
		return routing{}, err
	}
	if match, err = own.Match(method, service.cutPrefix(line.path)); err != nil {
		return routing{}, err
	}
	found.add(&service.routes[match.Route])
	for _, index := range match.Also {
		found.add(&service.routes[index])
	}
	return found, nil
}

func (r *routing) add(route *Route) {
	if route != r.route && !slices.Contains(r.also, route) {
		r.also = append(r.also, route)
	}
}

// unrouted refuses a request for which route returned err.
func (rt *router) unrouted(path string, err error) Decision {
	switch {
	case errors.Is(err, policy.ErrNoRoute):
		return Decision{Refusal: refusal.NotFound, Cause: err}
	case errors.Is(err, policy.ErrMethodNotAllowed):
		var names []string
		for _, method := range rt.all.Methods(path) {
			if method != policy.AnyMethod {
				names = append(names, string(method))
			}
		}
		return Decision{Refusal: refusal.MethodNotAllowed, Cause: err, Allow: strings.Join(names, ", ")}
	}
	return Decision{Refusal: refusal.BadPath, Cause: err}
}

// prefixBegins reports whether path is s's prefix and at least one more segment.
// A legacy route also matches in other spellings, but a prefix is the gateway's own.
func (s *Service) prefixBegins(path string) bool {
	if strings.Count(path, "/") <= strings.Count(s.Prefix, "/") {
		return false
	}
	prefix, err := url.PathUnescape(strings.TrimSuffix(path, s.cutPrefix(path)))
	return err == nil && prefix == s.Prefix
}

// cutPrefix goes by the number of segments, since "/%61pi" matches "/api" as
// well. A target that matched one of the service's routes has at least one more.
func (s *Service) cutPrefix(target string) string {
	for range strings.Count(s.Prefix, "/") {
		target = target[1+strings.IndexByte(target[1:], '/'):]
	}
	return target
}
