package decision

import (
	"slices"
	"sync/atomic"
	"time"

	"github.com/permcheck/permcheck/internal/gatewayconfig"
	"github.com/permcheck/permcheck/internal/wire"
	"github.com/permcheck/permcheck/runtime/policy"
	"github.com/permcheck/permcheck/runtime/token"
)

// signatureReuse is how long one signature is sent for. It leaves each request
// nearly all of [wire.Lifetime].
const signatureReuse = 2 * time.Second

// Rough sizes in bytes, for the token cache's bound.
const (
	stringSize  = 16
	pointerSize = 8
	fixedSize   = 256
)

// A caller is a user with their roles expanded. It is remembered on their token,
// and so goes when the token leaves the cache.
type caller struct {
	// What it was worked out from. If either differs, it is stale.
	serial uint64
	user   *token.User

	token    *token.Token // nil for an assumed user
	identity wire.Identity
	passes   []atomic.Pointer[pass] // by service
	bytes    atomic.Int64
}

func (dr *Decider) callerOf(t *token.Token, id string, user *token.User) *caller {
	if t != nil {
		if who, ok := t.Remembered().(*caller); ok && who.serial == dr.serial && who.user == user {
			return who
		}
	}
	holdings := dr.roles.Expand(policy.Holdings{Roles: user.Roles, Grants: user.Permissions}).Holdings()
	who := &caller{
		serial: dr.serial, user: user, token: t,
		identity: wire.Identity{ID: id, Name: user.Name, Holdings: holdings},
		passes:   make([]atomic.Pointer[pass], len(dr.services)),
	}
	size := fixedSize + pointerSize*len(who.passes) + stringSize*(len(holdings.Roles)+len(holdings.Grants))
	if t != nil && user != &t.User {
		// It keeps the user alive after their own cache has let go.
		for _, grant := range user.Permissions {
			size += stringSize + len(grant)
		}
	}
	who.bytes.Store(int64(size))
	return who
}

// A pass is a caller as one service sees them. The zero value is anonymous.
type pass struct {
	// holdings has the grants that bear on the service, which are all that its
	// rules can ask for.
	holdings  policy.Holdings
	wildcards []policy.Grant // those of the holdings
	values    wire.Values    // less the permissions that depend on the route
	perRoute  bool           // whether any do
	latest    atomic.Pointer[signedHeaders]
}

func (dr *Decider) passOf(who *caller, service *Service) *pass {
	slot := &who.passes[service.Index]
	if p := slot.Load(); p != nil {
		return p
	}
	p := newPass(who.identity, service)
	if slot.CompareAndSwap(nil, p) && who.token != nil {
		// The permissions count twice, as the latest headers may hold a longer copy.
		size := 2*fixedSize + stringSize*len(p.holdings.Grants) + len(p.values.Name) + len(p.values.Roles) + 2*len(p.values.Permissions)
		who.token.Remember(who, int(who.bytes.Add(int64(size))))
	}
	return p
}

func newPass(identity wire.Identity, service *Service) *pass {
	p := &pass{holdings: policy.Holdings{Roles: identity.Roles}}
	for _, grant := range identity.Grants {
		if service.scope.includes(grant) {
			p.holdings.Grants = append(p.holdings.Grants, grant)
			if _, wild := grant.Wildcard(); wild {
				p.wildcards = append(p.wildcards, grant)
			}
		}
	}
	switch service.ForwardPermissions {
	case gatewayconfig.ForwardAll:
	case gatewayconfig.ForwardForRoute:
		identity.Grants = selectGrants(service.Table.Permissions, p.holdings.HasPermission)
		p.perRoute = true
	default:
		identity.Grants = p.holdings.Grants
	}
	p.values = wire.Encode(identity)
	p.perRoute = p.perRoute || len(p.wildcards) > 0
	return p
}

func selectGrants(permissions []policy.Permission, selected func(policy.Permission) bool) []policy.Grant {
	var grants []policy.Grant
	for _, p := range permissions {
		if selected(p) {
			grants = append(grants, policy.Grant(p))
		}
	}
	return grants
}

// signedHeaders are the identity headers of a request.
type signedHeaders struct {
	route     int // an index, since a pointer would keep the tables alive after a reload
	values    wire.Values
	signature string
	signedAt  int64 // by the wall clock, which is what the service goes by
}

func (p *pass) headersFor(route *Route, now time.Time) *signedHeaders {
	if h := p.latest.Load(); h != nil && (!p.perRoute || h.route == route.index) {
		// Requests read the clock before they get here, so one may be a little behind.
		if age := time.Duration(now.UnixNano() - h.signedAt); age.Abs() < signatureReuse {
			return h
		}
	}
	values := p.values
	if p.perRoute {
		added := wire.Encode(wire.Identity{Holdings: policy.Holdings{Grants: p.grantsFor(route)}}).Permissions
		if values.Permissions != "" && added != "" {
			values.Permissions += "," + added
		} else {
			values.Permissions += added
		}
	}
	h := &signedHeaders{route.index, values, route.Service.key.Sign(values, now.Add(wire.Lifetime)), now.UnixNano()}
	p.latest.Store(h)
	return h
}

// grantsFor returns the route's permissions that the caller holds, and that
// p.values does not spell out. A service that compares exactly needs them.
func (p *pass) grantsFor(route *Route) []policy.Grant {
	if service := route.Service; service.ForwardPermissions == gatewayconfig.ForwardForRoute {
		return selectGrants(route.permissions, func(named policy.Permission) bool {
			return p.holdings.HasPermission(named) && !slices.Contains(service.Table.Permissions, named)
		})
	}
	wildcards := policy.Holdings{Grants: p.wildcards}
	return selectGrants(route.permissions, func(named policy.Permission) bool {
		return wildcards.HasPermission(named) && !slices.Contains(p.holdings.Grants, policy.Grant(named))
	})
}
