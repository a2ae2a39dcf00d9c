package decision

import (
	"context"
	"errors"
	"fmt"
	"strings"

	"github.com/permcheck/permcheck/internal/gatewayconfig"
	"github.com/permcheck/permcheck/internal/refusal"
	"github.com/permcheck/permcheck/internal/wire"
	"github.com/permcheck/permcheck/runtime/gateway/internal/credential"
	"github.com/permcheck/permcheck/runtime/gateway/internal/users"
	"github.com/permcheck/permcheck/runtime/policy"
	"github.com/permcheck/permcheck/runtime/token"
)

// A failure is why a step could not tell who is calling. The zero value is none.
// It is no error, since an anonymous request must cost no allocation.
type failure struct {
	reason refusal.Reason
	cause  error
}

// A subject is what is known of who is calling.
type subject struct {
	token  *token.Token // nil for an assumed user
	claims *token.User  // what the token says, or is assumed to
	user   *token.User
}

// authenticate finds the user of a request. With a failure it returns no user,
// but still the token if that is genuine.
func (dr *Decider) authenticate(ctx context.Context, r *Request) (subject, failure) {
	if r.Assume != nil {
		user, failed := dr.lookUp(ctx, r.Assume)
		return subject{claims: r.Assume, user: user}, failed
	}
	verified, failed := dr.verify(ctx, r)
	if failed.reason != "" {
		return subject{token: verified}, failed
	}
	user, failed := dr.lookUp(ctx, &verified.User)
	return subject{verified, &verified.User, user}, failed
}

// verify checks the token of a request, and that it is not revoked.
func (dr *Decider) verify(ctx context.Context, r *Request) (*token.Token, failure) {
	if r.TokenFault != nil {
		return nil, failure{reasonFor(r.TokenFault), r.TokenFault}
	}
	verified, err := dr.sources.Verifier.Verify(ctx, r.Token)
	if err != nil {
		return nil, failure{reasonFor(err), err}
	}
	revoked, err := dr.sources.Verifier.Revoked(ctx, dr.sources.Revocations, verified)
	if err != nil {
		return verified, failure{refusal.Unavailable, fmt.Errorf("revocation store: %w", err)}
	}
	if revoked {
		return verified, failure{refusal.InvalidToken, ErrRevoked}
	}
	return verified, failure{}
}

func reasonFor(tokenFault error) refusal.Reason {
	switch {
	case errors.Is(tokenFault, credential.ErrMissing):
		return refusal.MissingToken
	case errors.Is(tokenFault, credential.ErrCrossSite):
		return refusal.CrossSite
	case errors.Is(tokenFault, token.ErrUnavailable):
		return refusal.Unavailable
	}
	return refusal.InvalidToken
}

// lookUp returns the user whom a token's claims name.
func (dr *Decider) lookUp(ctx context.Context, claims *token.User) (*token.User, failure) {
	if dr.sources.Users == nil {
		return claims, failure{}
	}
	user, err := dr.sources.Users.Lookup(ctx, claims.ID)
	switch {
	case errors.Is(err, users.ErrUnknown), errors.Is(err, users.ErrDisabled):
		return nil, failure{refusal.AuthenticationFailed, err}
	case err != nil:
		return nil, failure{refusal.Unavailable, fmt.Errorf("user look-up: %w", err)}
	case user == nil:
		return nil, failure{refusal.AuthenticationFailed, users.ErrUnknown}
	}
	return user, failure{}
}

// admitsAnyone reports whether an anonymous caller may use every one of routes.
func (dr *Decider) admitsAnyone(routes routing) bool {
	for route := range routes.all {
		if dr.all.DecideRequest(policy.Match{Route: route.index}, "", nil).Verdict != policy.Allowed {
			return false
		}
	}
	return true
}

// authorize returns the first rule or match among routes that c does not meet, or nil.
// The path is as the client sent it, since dr.all has the routes with their prefixes.
func (dr *Decider) authorize(c *caller, routes routing, path string) *Denial {
	for route := range routes.all {
		decided := dr.all.DecideRequest(policy.Match{Route: route.index}, path, &c.viewFor(route.Service).user)
		if decided.Verdict != policy.Allowed {
			return &Denial{route, decided.Verdict, decided.Rule, decided.Match}
		}
	}
	return nil
}

// A Denial is the rule or the match that a signed-in user did not meet.
type Denial struct {
	Route   *Route
	Verdict policy.Verdict
	Rule    policy.Rule
	Match   *policy.ParameterMatch // nil if it was a rule
}

func (d *Denial) Error() string {
	if d.Match != nil {
		return fmt.Sprintf("%s: %s requires %s", d.Verdict, d.Route.Name, d.Match)
	}
	return fmt.Sprintf("%s: %s requires %s", d.Verdict, d.Route.Name, d.Rule)
}

func (dr *Decider) checkSize(v *wire.Values, attributeBytes int, service *Service) error {
	size := len(v.ID) + len(v.Name) + len(v.Roles) + len(v.Permissions) + attributeBytes
	if size <= dr.maxIdentityBytes {
		return nil
	}
	remedy := "set `forward_permissions: route` on the service, grant wildcards"
	if attributeBytes > size/2 {
		remedy = fmt.Sprintf("attributes take %d, so narrow the service's `forward_attributes`", attributeBytes)
	}
	return fmt.Errorf("the identity headers for service %q have %d bytes, over the limit of %d; "+
		"%s, or raise limits.identity_bytes", service.Name, size, dr.maxIdentityBytes, remedy)
}

// UnmetInTable returns the rule or match of an allowed request's route that its user does
// not meet, or nil. Only `authorize: service` lets such a request through.
func (d *Decision) UnmetInTable() error {
	service := d.Route.Service
	if d.Caller == nil || service.Authorize != gatewayconfig.AuthorizeAtService {
		return nil
	}
	own, err := service.own()
	if err != nil {
		return err
	}
	path, _, _ := strings.Cut(d.Target, "?")
	match := policy.Match{Route: d.Route.index - service.routes[0].index}
	if decided := own.DecideRequest(match, path, d.Caller); decided.Verdict != policy.Allowed {
		return &Denial{d.Route, decided.Verdict, decided.Rule, decided.Match}
	}
	return nil
}
