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
	deciderID uint64
	user      *token.User

	token    *token.Token // nil for an assumed user
	identity wire.Identity
	views    []atomic.Pointer[serviceView] // by service
	bytes    atomic.Int64
}

func (dr *Decider) callerOf(who subject) *caller {
	if who.token != nil {
		if c, ok := who.token.Remembered().(*caller); ok && c.deciderID == dr.id && c.user == who.user {
			return c
		}
	}
	holdings := dr.roles.Holdings(policy.Holdings{Roles: who.user.Roles, Grants: who.user.Permissions})
	c := &caller{
		deciderID: dr.id, user: who.user, token: who.token,
		identity: wire.Identity{ID: who.claims.ID, Name: who.user.Name, Holdings: holdings, Attributes: dr.attributesOf(who)},
		views:    make([]atomic.Pointer[serviceView], len(dr.services)),
	}
	size := fixedSize + pointerSize*len(c.views) + stringSize*(len(holdings.Roles)+len(holdings.Grants))
	size += 2 * stringSize * cap(c.identity.Attributes)
	if who.token != nil && who.user != &who.token.User {
		// It keeps the user alive after their own cache has let go.
		for _, grant := range who.user.Permissions {
			size += stringSize + len(grant)
		}
		for _, attribute := range who.user.Attributes {
			size += 2*stringSize + len(attribute.Value)
		}
	}
	c.bytes.Store(int64(size))
	return c
}

// A serviceView is a caller as one service sees them. The zero value is anonymous.
type serviceView struct {
	// user has the grants that bear on the service, which are all that its rules can ask for.
	user          policy.Caller
	attributes    sentAttributes
	values        wire.Values // less the permissions that depend on the route
	variesByRoute bool        // whether any do
	lastSigned    atomic.Pointer[signedHeaders]
}

func (c *caller) viewFor(service *Service) *serviceView {
	slot := &c.views[service.Index]
	if view := slot.Load(); view != nil {
		return view
	}
	view := newServiceView(c.identity, service)
	if slot.CompareAndSwap(nil, view) && c.token != nil {
		c.token.Remember(c, int(c.bytes.Add(int64(view.size()))))
	}
	return view
}

// size counts the permissions twice, as the last signed headers may hold a longer copy.
func (v *serviceView) size() int {
	text := len(v.values.Name) + len(v.values.Roles) + 2*len(v.values.Permissions) + v.attributes.memory()
	return 2*fixedSize + stringSize*len(v.user.Grants) + text
}

func newServiceView(identity wire.Identity, service *Service) *serviceView {
	view := &serviceView{user: identity, attributes: newSentAttributes(identity.Attributes, service)}
	view.user.Grants = service.scope.narrow(identity.Grants)
	view.variesByRoute = slices.ContainsFunc(view.user.Grants, func(grant policy.Grant) bool {
		_, wild := grant.Wildcard()
		return wild
	})
	switch service.ForwardPermissions {
	case gatewayconfig.ForwardAll:
	case gatewayconfig.ForwardForRoute:
		identity.Grants, view.variesByRoute = nil, true
		for _, declared := range service.Table.Permissions {
			if view.user.HasPermission(declared) {
				identity.Grants = append(identity.Grants, policy.Grant(declared))
			}
		}
	default:
		identity.Grants = view.user.Grants
	}
	view.values = wire.Encode(identity)
	return view
}

// signedHeaders are the identity headers of a request.
type signedHeaders struct {
	route      int // an index, since a pointer would keep the tables alive after a reload
	values     wire.Values
	signature  string
	attributes []wire.Field
	signedAt   int64 // by the wall clock, which is what the service goes by
}

func (v *serviceView) headersFor(route *Route, now time.Time) *signedHeaders {
	if h := v.lastSigned.Load(); h != nil && (!v.variesByRoute || h.route == route.index) {
		// Requests read the clock before they get here, so one may be a little behind.
		if age := time.Duration(now.UnixNano() - h.signedAt); age.Abs() < signatureReuse {
			return h
		}
	}
	values := v.values
	for _, named := range route.permissions {
		switch {
		case !v.variesByRoute || !v.mustSpellOut(named.Permission, route.Service):
		case values.Permissions == "":
			values.Permissions = named.encoded
		default:
			values.Permissions += "," + named.encoded
		}
	}
	signature := route.Service.key.Sign(values, now.Add(wire.Lifetime))
	h := &signedHeaders{route.index, values, signature, v.attributes.headers(route.Service.key, signature), now.UnixNano()}
	v.lastSigned.Store(h)
	return h
}

// mustSpellOut reports whether the caller holds a permission that v.values does
// not name. A service that compares exactly needs it.
func (v *serviceView) mustSpellOut(named policy.Permission, service *Service) bool {
	if service.ForwardPermissions == gatewayconfig.ForwardForRoute {
		return v.user.HasPermission(named) && !slices.Contains(service.Table.Permissions, named)
	}
	return v.user.HasPermission(named) && !slices.Contains(v.user.Grants, policy.Grant(named))
}
