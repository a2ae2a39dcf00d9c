package settings

import (
	"errors"
	"maps"
	"slices"
	"strings"

	"github.com/permcheck/permcheck/generator/review/internal/change"
	"github.com/permcheck/permcheck/internal/gatewayconfig"
	"github.com/permcheck/permcheck/internal/yamlfile"
	"github.com/permcheck/permcheck/runtime/policy"
)

func (c *comparison) compareRoles() {
	names := slices.Concat(slices.Collect(maps.Keys(c.before.Roles)), slices.Collect(maps.Keys(c.after.Roles)))
	for _, name := range slices.Compact(slices.Sorted(slices.Values(names))) {
		alone := policy.Holdings{Roles: []policy.Role{name}}
		c.compareHoldings("roles."+string(name), "a user with only this role",
			c.before.Roles.Holdings(alone), c.after.Roles.Holdings(alone))
	}
}

func (c *comparison) compareHoldings(setting, holder string, before, after policy.Holdings) {
	found := partial(setting, heldBeyond(before, after), heldBeyond(after, before),
		"that opens no route by itself, but may with more rights or in a service's code")
	if found.Kind == change.Widened {
		if found.Opens = c.opened(&before, &after); found.Opens != nil {
			found.Effect = holder + " can now"
		}
	}
	c.record(found)
}

func partial(setting string, lost, gained []string, effect string) Change {
	kind := kindOf(len(gained) > 0, len(lost) > 0)
	return Change{Kind: kind, Setting: setting, Old: joined(lost), New: joined(gained), Partial: true, Effect: effect}
}

// heldBeyond names what some has and others lacks. A grant that a wildcard covers is nothing more.
func heldBeyond(some, others policy.Holdings) (names []string) {
	for _, role := range beyond(some.Roles, others.Roles) {
		names = append(names, "role "+string(role))
	}
	for _, grant := range some.Grants {
		if !slices.ContainsFunc(others.Grants, func(other policy.Grant) bool { return includes(other, grant) }) {
			names = append(names, "permission "+string(grant))
		}
	}
	return names
}

func includes(outer, inner policy.Grant) bool {
	start, wild := inner.Wildcard()
	if !wild {
		return outer.Covers(policy.Permission(inner))
	}
	outerStart, wild := outer.Wildcard()
	return wild && strings.HasPrefix(start, outerStart)
}

// opened returns those of the new routes that a holder gains.
func (c *comparison) opened(before, after *policy.Holdings) (routes []string) {
	for _, service := range c.after.Services {
		for _, route := range service.Routes() {
			// Without a request, a match holds only where it is lifted.
			was, _ := route.Check(before)
			if now, _ := route.Check(after); now != was && (now == policy.Allowed ||
				now == policy.Mismatch && was != policy.Allowed) {
				routes = append(routes, change.Route{Route: route}.Label())
			}
		}
	}
	return routes
}

// A user is an entry of a users file.
type user struct {
	name       string
	own        policy.Holdings
	attributes []string
}

func (c *comparison) compareUsers() error {
	if c.before.Users.Source != gatewayconfig.UsersFromFile || c.after.Users.Source != gatewayconfig.UsersFromFile {
		return nil
	}
	oldFile, newFile, found, err := c.readBoth("users.file", c.before.Users.File, c.after.Users.File)
	if !found {
		if was, now := c.before.written.Get("users").Get("file"), c.after.written.Get("users").Get("file"); err == nil {
			c.compareKey(key{judge: anyChange, effect: "another file says who is a user"}, "users.file", was, now)
		}
		return err
	}
	before, oldErr := readUsers(c.before.Users.File, oldFile)
	after, newErr := readUsers(c.after.Users.File, newFile)
	if err := errors.Join(oldErr, newErr); err != nil {
		return err
	}
	for _, id := range slices.Sorted(maps.Keys(after)) {
		c.compareUser("users["+id+"]", before[id], after[id])
	}
	for _, id := range slices.Sorted(maps.Keys(before)) {
		if after[id] == nil {
			c.add(change.Narrowed, "users["+id+"]", before[id].String(), "", "")
		}
	}
	return nil
}

// compareUser expands both sides by the new roles, so that a role's change is not told again for each of its users.
func (c *comparison) compareUser(setting string, was, now *user) {
	if was == nil {
		c.add(change.Widened, setting, "", now.String(), "a user who was unknown or disabled can sign in")
		return
	}
	roles := c.after.Roles
	c.compareHoldings(setting, "this user", roles.Holdings(was.own), roles.Holdings(now.own))
	c.record(partial(setting+".attributes", beyond(was.attributes, now.attributes), beyond(now.attributes, was.attributes),
		"a match holds for more records"))
	if was.name != now.name && c.after.matchesNames() {
		c.add(change.Widened, setting+".name", was.name, now.name, "a match on user.name holds for other records")
	}
}

func (g *Gateway) matchesNames() bool {
	return slices.ContainsFunc(g.Services, func(s gatewayconfig.Service) bool {
		return slices.ContainsFunc(s.Table.Routes, func(route policy.Route) bool {
			return slices.ContainsFunc(route.Matches, func(m policy.ParameterMatch) bool { return m.User == policy.UserName })
		})
	})
}

func (u *user) String() string {
	return joined(slices.Concat([]string{"a user"}, heldBeyond(u.own, policy.Holdings{}), u.attributes))
}

// readUsers returns those who are not disabled, by their ids. What else the file must hold is the gateway's to check.
func readUsers(path string, content []byte) (map[string]*user, error) {
	root, err := yamlfile.Parse(path, content)
	if err != nil {
		return nil, err
	}
	entries, err := root.Get("users").Children()
	users, faults := map[string]*user{}, []error{err}
	for _, entry := range entries {
		u, disabled := &user{name: entry.Get("name").Text(), attributes: valuesOf(entry.Get("attributes"))}, false
		_, err := entry.Children()
		faults = append(faults, err, entry.Get("roles").Decode(&u.own.Roles), entry.Get("permissions").Decode(&u.own.Grants),
			entry.Get("disabled").Decode(&disabled))
		if !disabled {
			users[entry.Get("id").Text()] = u
		}
	}
	return users, errors.Join(faults...)
}
