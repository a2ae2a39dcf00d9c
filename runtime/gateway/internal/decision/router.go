package decision

import (
	"errors"
	"slices"
	"strings"

	"github.com/permcheck/permcheck/internal/gatewayconfig"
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
	anonymous *pass
	routes    []Route
	own       *policy.Matcher // of routes, by the paths that the service sees
}

// A Route is a route of a service's table.
type Route struct {
	policy.Route
	Name    string // the method and the path, with the service's prefix
	Service *Service

	index       int                 // in router.all
	permissions []policy.Permission // all that its rules name
}

// A router finds the routes of a request among all services.
type router struct {
	services []*Service
	routes   []*Route
	all      *policy.Matcher // of routes, by the paths that clients send, with the rules that the gateway checks
}

func newRouter(config *gatewayconfig.Config) (router, error) {
	var r router
	var checked []policy.Route
	for i := range config.Services {
		service, err := newService(config, i)
		if err != nil {
			return router{}, err
		}
		for j, route := range service.Routes() {
			service.routes[j] = Route{service.Table.Routes[j], route.String(), service, len(r.routes), permissionsOf(route)}
			r.routes = append(r.routes, &service.routes[j])
			if service.Authorize == gatewayconfig.AuthorizeAtService && route.Access == policy.Restricted {
				route.Requirement = policy.Requirement{Access: policy.Authenticated}
			}
			checked = append(checked, route)
		}
		r.services = append(r.services, service)
	}
	var err error
	r.all, err = policy.NewMatcher(checked)
	return r, err
}

func newService(config *gatewayconfig.Config, index int) (*Service, error) {
	table := config.Services[index].Table
	own, err := policy.NewMatcher(table.Routes)
	return &Service{
		Service:   &config.Services[index],
		Name:      table.Service,
		Index:     index,
		key:       wire.DeriveKey(config.SigningKey.Reveal(), table.Service),
		scope:     newScope(table),
		anonymous: new(pass),
		routes:    make([]Route, len(table.Routes)),
		own:       own,
	}, err
}

func permissionsOf(route policy.Route) []policy.Permission {
	var permissions []policy.Permission
	for _, rule := range route.Rules {
		for _, p := range rule.Permissions {
			if !slices.Contains(permissions, p) {
				permissions = append(permissions, p)
			}
		}
	}
	return permissions
}

// route sets the decision's routes and target, or refuses.
func (rt *router) route(r *Request, d *Decision) {
	method := policy.Method(r.Method)
	path, _, _ := strings.Cut(r.Target, "?")
	match, err := rt.all.Match(method, path)
	if err == nil && strings.ToUpper(r.Method) != r.Method {
		// "delete" matches only ANY here, but some backends read it as DELETE.
		err = policy.ErrMethodNotAllowed
	}
	if err != nil {
		rt.refuseUnrouted(path, err, d)
		return
	}
	d.Route = rt.routes[match.Route]
	for _, index := range match.Also {
		d.addReading(rt.routes[index])
	}
	service := d.Route.Service
	d.Target = cutSegments(r.Target, strings.Count(service.Prefix, "/"))
	if service.Prefix == "" && len(match.Also) == 0 {
		return
	}

	// The backend chooses among its own routes, from the path that it is sent.
	// Above, another service's route or the spelling of the prefix could hide one.
	seen, _, _ := strings.Cut(d.Target, "?")
	if match, err = service.own.Match(method, seen); err != nil {
		rt.refuseUnrouted(path, err, d)
		return
	}
	d.addReading(&service.routes[match.Route])
	for _, index := range match.Also {
		d.addReading(&service.routes[index])
	}
}

func (d *Decision) addReading(route *Route) {
	if route != d.Route && !slices.Contains(d.Also, route) {
		d.Also = append(d.Also, route)
	}
}

func (rt *router) refuseUnrouted(path string, err error, d *Decision) {
	switch {
	case errors.Is(err, policy.ErrNoRoute):
		d.refuse(gatewayconfig.NotFound, err)
	case errors.Is(err, policy.ErrMethodNotAllowed):
		d.refuse(gatewayconfig.MethodNotAllowed, err)
		var names []string
		for _, method := range rt.all.Methods(path) {
			if method != policy.AnyMethod {
				names = append(names, string(method))
			}
		}
		d.Allow = strings.Join(names, ", ")
	default:
		d.refuse(gatewayconfig.BadPath, err)
	}
}

// cutSegments removes a prefix by counting its segments, since "/%61pi" matches
// "/api" as well. A route that matched has at least one more.
func cutSegments(target string, count int) string {
	for range count {
		target = target[1+strings.IndexByte(target[1:], '/'):]
	}
	return target
}
