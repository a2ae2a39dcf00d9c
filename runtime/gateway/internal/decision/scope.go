package decision

import (
	"slices"
	"strings"

	"github.com/permcheck/permcheck/runtime/policy"
)

// A scope tells the grants that bear on a service from those that do not.
type scope struct {
	modules map[string]bool
	named   map[policy.Permission]bool // by its routes or its code
	stems   map[string]bool            // what a wildcard must start with to cover one of those
}

func newScope(table *policy.Table) scope {
	s := scope{map[string]bool{}, map[policy.Permission]bool{}, map[string]bool{"": true}}
	for _, module := range table.Modules {
		s.modules[module] = true
	}
	for _, p := range table.Permissions {
		s.name(p)
	}
	for _, route := range table.Routes {
		for _, named := range permissionsOf(route) {
			s.name(named.Permission)
		}
	}
	return s
}

func (s scope) name(p policy.Permission) {
	s.named[p] = true
	for i := range len(p) {
		if p[i] == ':' {
			s.stems[string(p[:i+1])] = true
		}
	}
}

// narrow returns the grants that s includes, which is the same slice if it includes them all.
func (s scope) narrow(grants []policy.Grant) []policy.Grant {
	first := slices.IndexFunc(grants, func(grant policy.Grant) bool { return !s.includes(grant) })
	if first < 0 {
		return grants
	}
	included := grants[:first:first]
	for _, grant := range grants[first+1:] {
		if s.includes(grant) {
			included = append(included, grant)
		}
	}
	return included
}

func (s scope) includes(grant policy.Grant) bool {
	if module, _, _ := strings.Cut(string(grant), ":"); s.modules[module] {
		return true
	}
	if stem, wild := grant.Wildcard(); wild {
		return s.stems[stem]
	}
	return s.named[policy.Permission(grant)]
}
