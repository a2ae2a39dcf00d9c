package gatewayconfig

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/permcheck/permcheck/internal/yamlfile"
	"github.com/permcheck/permcheck/runtime/policy"
)

// Roles holds what each role adds to a user's own roles and permissions.
type Roles map[policy.Role]Role

// A Role is an entry of `roles`.
type Role struct {
	// Inherits lists the roles that this one includes. Each must have its own entry in `roles`.
	Inherits []policy.Role `yaml:"inherits"`
	// Permissions lists what the role grants. The last segment may be a wildcard, as in `access:device:*`.
	Permissions []policy.Grant `yaml:"permissions"`
}

// Held is a role or a grant, and the role that gave it.
type Held[Name policy.Role | policy.Grant] struct {
	Name Name
	From policy.Role // empty for what the user holds directly
}

// An Expansion is all that someone holds, each thing once: their own first,
// then what their roles give, nearest first.
type Expansion struct {
	Roles  []Held[policy.Role]
	Grants []Held[policy.Grant]
}

// Expand adds to own the roles that its roles inherit, and the grants of them all.
func (r Roles) Expand(own policy.Holdings) Expansion {
	var all Expansion
	seenRoles, seenGrants := map[policy.Role]bool{}, make(map[policy.Grant]bool, len(own.Grants))
	all.Roles = appendNew(nil, own.Roles, "", seenRoles)
	all.Grants = appendNew(make([]Held[policy.Grant], 0, len(own.Grants)), own.Grants, "", seenGrants)
	for i := 0; i < len(all.Roles); i++ { // the list grows
		name := all.Roles[i].Name
		all.Roles = appendNew(all.Roles, r[name].Inherits, name, seenRoles)
		all.Grants = appendNew(all.Grants, r[name].Permissions, name, seenGrants)
	}
	return all
}

func appendNew[Name policy.Role | policy.Grant](
	held []Held[Name], names []Name, from policy.Role, seen map[Name]bool,
) []Held[Name] {
	for _, name := range names {
		if name != "" && !seen[name] {
			seen[name] = true
			held = append(held, Held[Name]{name, from})
		}
	}
	return held
}

// Holdings returns e without the origins.
func (e Expansion) Holdings() policy.Holdings {
	return policy.Holdings{Roles: namesOf(e.Roles), Grants: namesOf(e.Grants)}
}

func namesOf[Name policy.Role | policy.Grant](held []Held[Name]) []Name {
	names := make([]Name, len(held))
	for i, h := range held {
		names[i] = h.Name
	}
	return names
}

// fewNames is the length up to which searching a list is quicker than building a set.
const fewNames = 64

// Holdings is [Roles.Expand] without the origins. Where that changes nothing, the result shares own's lists.
func (r Roles) Holdings(own policy.Holdings) policy.Holdings {
	defined := func(name policy.Role) bool { _, found := r[name]; return found }
	if len(own.Roles)+len(own.Grants) > fewNames || slices.ContainsFunc(own.Roles, defined) {
		return r.Expand(own).Holdings()
	}
	return policy.Holdings{Roles: distinct(own.Roles), Grants: distinct(own.Grants)}
}

// distinct returns names without repeated and empty ones. It copies only if it must.
func distinct[Name policy.Role | policy.Grant](names []Name) []Name {
	kept := names[:0:0]
	for i, name := range names {
		switch {
		case name == "" || slices.Contains(kept, name):
		case len(kept) == i:
			kept = names[: i+1 : i+1]
		default:
			kept = append(kept, name)
		}
	}
	return kept
}

func (l *loader) checkRoles() {
	defined := slices.Sorted(maps.Keys(l.Roles))
	finished := map[policy.Role]bool{}
	for _, node := range children(l.root.Get("roles")) {
		name := policy.Role(node.Key())
		if _, err := policy.ParseRole(node.Key()); err != nil {
			l.faults.Add(node.KeyPos(), err)
		}
		for i, parent := range l.Roles[name].Inherits {
			if _, known := l.Roles[parent]; !known {
				err := choose(new(policy.Role), []byte(parent), defined...)
				l.faultf(node.Get("inherits").Index(i), "inherited role %v (a role that grants nothing is written `%s: {}`)",
					err, parent)
			}
		}
		for i, grant := range l.Roles[name].Permissions {
			if err := CheckGrant(grant); err != nil {
				l.faultf(node.Get("permissions").Index(i), "%v", err)
			}
		}
		l.findCycles(l.root.Get("roles"), []policy.Role{name}, finished)
	}
}

// findCycles follows inheritance from the last role of chain.
func (l *loader) findCycles(roles *yamlfile.Node, chain []policy.Role, finished map[policy.Role]bool) {
	name := chain[len(chain)-1]
	if finished[name] {
		return
	}
	for i, parent := range l.Roles[name].Inherits {
		start := slices.Index(chain, parent)
		if start < 0 {
			l.findCycles(roles, append(chain, parent), finished)
			continue
		}
		var cycle strings.Builder
		for _, role := range chain[start:] {
			cycle.WriteString(string(role) + " -> ")
		}
		l.faultf(roles.Get(string(name)).Get("inherits").Index(i), "roles inherit in a cycle: %s%s; remove one step",
			&cycle, parent)
	}
	finished[name] = true
}

// CheckGrant refuses a grant that is malformed, or that could cover no permission.
func CheckGrant(grant policy.Grant) error {
	if prefix, wild := grant.Wildcard(); wild && prefix == "" {
		return nil
	} else if wild {
		return policy.Permission(prefix).Validate()
	}
	if strings.Contains(string(grant), "*") {
		return fmt.Errorf(
			`permission %q would cover nothing; a wildcard is a whole segment at the end, as in "access:device:*"`, grant)
	}
	return policy.Permission(grant).Validate()
}
