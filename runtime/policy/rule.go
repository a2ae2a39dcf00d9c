package policy

import (
	"errors"
	"fmt"
	"slices"
	"strings"
)

// Holdings is what a signed-in caller holds. Where a *Holdings is asked for,
// nil is the anonymous caller.
type Holdings struct {
	Roles  []Role
	Grants []Grant
}

// HasRole reports whether h includes role.
func (h *Holdings) HasRole(role Role) bool {
	return h != nil && role != "" && slices.Contains(h.Roles, role)
}

// HasPermission reports whether one of h's grants covers p.
func (h *Holdings) HasPermission(p Permission) bool {
	if h == nil {
		return false
	}
	for _, g := range h.Grants {
		// Most grants are neither p nor a wildcard; this spares them the call.
		if (string(g) == string(p) || g != "" && g[len(g)-1] == '*') && g.Covers(p) {
			return true
		}
	}
	return false
}

// A Rule asks for one of its permissions and one of its roles. Either list may
// be empty, but a rule with neither admits nobody.
type Rule struct {
	Permissions []Permission `json:"permissions,omitempty"`
	Roles       []Role       `json:"roles,omitempty"`
}

// Check decides r for a caller.
func (r Rule) Check(h *Holdings) Verdict {
	switch {
	case h == nil:
		return NotSignedIn
	case len(r.Permissions) == 0 && len(r.Roles) == 0:
		return NoPolicy
	case len(r.Permissions) > 0 && !slices.ContainsFunc(r.Permissions, h.HasPermission):
		return LacksPermission
	case len(r.Roles) > 0 && !slices.ContainsFunc(r.Roles, h.HasRole):
		return LacksRole
	}
	return Allowed
}

// Validate checks that r asks for something, and that its names are well formed.
func (r Rule) Validate() error {
	if len(r.Permissions) == 0 && len(r.Roles) == 0 {
		return errors.New("rule is empty; name a permission or a role")
	}
	for _, p := range r.Permissions {
		if err := p.Validate(); err != nil {
			return err
		}
	}
	for _, role := range r.Roles {
		if _, err := ParseRole(string(role)); err != nil {
			return err
		}
	}
	return nil
}

// String writes r as a directive does: "permission=a,b role=x".
func (r Rule) String() string {
	var clauses []string
	if len(r.Permissions) > 0 {
		clauses = append(clauses, "permission="+joinNames(r.Permissions))
	}
	if len(r.Roles) > 0 {
		clauses = append(clauses, "role="+joinNames(r.Roles))
	}
	return strings.Join(clauses, " ")
}

func joinNames[Name ~string](names []Name) string {
	written := make([]string, len(names))
	for i, name := range names {
		written[i] = string(name)
		if strings.Contains(written[i], " ") {
			written[i] = fmt.Sprintf("%q", name)
		}
	}
	return strings.Join(written, ",")
}

// Access is the broad class of callers that a route admits.
type Access string

// The access levels, from the widest.
const (
	Public        Access = "public"        // anyone
	Authenticated Access = "authenticated" // any signed-in user
	Restricted    Access = "restricted"    // signed-in users who meet every rule
)

// A Requirement is all that a route asks of its caller.
type Requirement struct {
	Access Access `json:"access"`
	Rules  []Rule `json:"rules,omitempty"`
}

// Check decides q for a caller. When a rule refuses, it returns that rule too.
func (q Requirement) Check(h *Holdings) (Verdict, Rule) {
	switch {
	case !q.coherent():
		return NoPolicy, Rule{}
	case q.Access == Public:
		return Allowed, Rule{}
	case h == nil:
		return NotSignedIn, Rule{}
	}
	for _, rule := range q.Rules {
		if verdict := rule.Check(h); verdict != Allowed {
			return verdict, rule
		}
	}
	return Allowed, Rule{}
}

func (q Requirement) coherent() bool {
	if len(q.Rules) > 0 {
		return q.Access == Restricted
	}
	return q.Access == Public || q.Access == Authenticated
}

// Validate checks that q has a known access level, with valid rules exactly
// when that level is [Restricted].
func (q Requirement) Validate() error {
	switch {
	case q.coherent():
	case q.Access == Restricted:
		return errors.New(`access is "restricted" but there is no rule`)
	case q.Access == Public || q.Access == Authenticated:
		return fmt.Errorf(`access is %q but there are rules, which need "restricted"`, q.Access)
	default:
		return fmt.Errorf(`access %q is none of "public", "authenticated" and "restricted"`, q.Access)
	}
	for _, rule := range q.Rules {
		if err := rule.Validate(); err != nil {
			return err
		}
	}
	return nil
}

// String returns q's rules, joined by " and ", or else its access level.
func (q Requirement) String() string {
	if len(q.Rules) == 0 {
		return string(q.Access)
	}
	rules := make([]string, len(q.Rules))
	for i, rule := range q.Rules {
		rules[i] = rule.String()
	}
	return strings.Join(rules, " and ")
}

// A Verdict is the outcome of a check. Every value but [Allowed] refuses.
type Verdict int

// The verdicts.
const (
	NoPolicy        Verdict = iota // the rule or requirement is empty or contradicts itself
	Allowed                        // the caller gets in
	NotSignedIn                    // the caller is anonymous
	LacksPermission                // the caller has none of a rule's permissions
	LacksRole                      // the caller has none of a rule's roles
)

// String returns v in words, for logs.
func (v Verdict) String() string {
	switch v {
	case Allowed:
		return "allowed"
	case NotSignedIn:
		return "not signed in"
	case LacksPermission:
		return "lacks permission"
	case LacksRole:
		return "lacks role"
	default:
		return "no valid policy"
	}
}
