package review

import (
	"io"
	"slices"

	"github.com/permcheck/permcheck/generator/review/internal/change"
	"github.com/permcheck/permcheck/generator/review/internal/tabular"
	"github.com/permcheck/permcheck/runtime/policy"
)

// A Filter picks routes. A route must match one entry of each list that is not empty.
type Filter struct {
	Services    []string
	Permissions []policy.Grant // the route's rules name a permission that this covers
	Roles       []policy.Role  // the route's rules name this role
	Access      []policy.Access
}

func (f Filter) keeps(route change.Route) bool {
	return anyOf(f.Services, route.Service) && anyOf(f.Access, route.Access) &&
		(len(f.Permissions) == 0 || slices.ContainsFunc(permissionsOf(route.Requirement), f.keepsPermission)) &&
		anyOf(f.Roles, rolesOf(route.Requirement)...)
}

func (f Filter) keepsPermission(p policy.Permission) bool {
	return len(f.Permissions) == 0 || (&policy.Holdings{Grants: f.Permissions}).HasPermission(p)
}

// anyOf reports whether nothing in particular is wanted, or one of values is.
func anyOf[Value comparable](wanted []Value, values ...Value) bool {
	return len(wanted) == 0 || slices.ContainsFunc(values, func(v Value) bool { return slices.Contains(wanted, v) })
}

func permissionsOf(requirement policy.Requirement) (permissions []policy.Permission) {
	for _, rule := range requirement.Rules {
		permissions = append(permissions, rule.Permissions...)
	}
	return sortedSet(permissions)
}

func rolesOf(requirement policy.Requirement) (roles []policy.Role) {
	for _, rule := range requirement.Rules {
		roles = append(roles, rule.Roles...)
	}
	return sortedSet(roles)
}

func sortedSet[Name ~string](names []Name) []Name {
	slices.Sort(names)
	return slices.Compact(names)
}

// WriteRoutes lists the routes that filter keeps, by service, path and method.
func WriteRoutes(w io.Writer, tables []*policy.Table, filter Filter, format Format) error {
	routes := slices.DeleteFunc(routesOf(tables), func(route change.Route) bool { return !filter.keeps(route) })
	table := &tabular.Table{Header: []string{"service", "method", "path", "access", "rules", "handler"}}
	for _, route := range routes {
		table.Add(route.Service, string(route.Method), route.Path, string(route.Access), rulesText(route.Requirement), route.Handler)
	}
	return writeList(w, format, routes, table)
}

// rulesText is for a column beside the access level, which it does not repeat.
func rulesText(requirement policy.Requirement) string {
	if len(requirement.Rules) == 0 {
		return ""
	}
	return requirement.String()
}
