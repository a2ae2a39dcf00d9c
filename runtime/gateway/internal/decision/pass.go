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
	holdings policy.Holdings
	values   wire.Values // less the permissions that depend on the route
	perRoute bool        // whether any do
	latest   atomic.Pointer[signedHeaders]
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
			_, wild := grant.Wildcard()
			p.perRoute = p.perRoute || wild
		}
	}
	switch service.ForwardPermissions {
	case gatewayconfig.ForwardAll:
	case gatewayconfig.ForwardForRoute:
		identity.Grants, p.perRoute = nil, true
		for _, declared := range service.Table.Permissions {
			if p.holdings.HasPermission(declared) {
				identity.Grants = append(identity.Grants, policy.Grant(declared))
			}
		}
	default:
		identity.Grants = p.holdings.Grants
	}
	p.values = wire.Encode(identity)
	return p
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
	for _, named := range route.permissions {
		switch {
		case !p.perRoute || !p.adds(named.Permission, route.Service):
		case values.Permissions == "":
			values.Permissions = named.encoded
		default:
			values.Permissions += "," + named.encoded
		}
	}
	h := &signedHeaders{route.index, values, route.Service.key.Sign(values, now.Add(wire.Lifetime)), now.UnixNano()}
	p.latest.Store(h)
	return h
}

// adds reports whether the caller holds a permission that p.values does not
// spell out. A service that compares exactly needs it.
func (p *pass) adds(named policy.Permission, service *Service) bool {
	if service.ForwardPermissions == gatewayconfig.ForwardForRoute {
		return p.holdings.HasPermission(named) && !slices.Contains(service.Table.Permissions, named)
	}
	return p.holdings.HasPermission(named) && !slices.Contains(p.holdings.Grants, policy.Grant(named))
}
