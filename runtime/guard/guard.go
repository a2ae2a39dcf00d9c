package guard

import (
	"context"
	"net/http"

	"github.com/permcheck/permcheck/runtime/internal/admission"
	"github.com/permcheck/permcheck/runtime/policy"
)

// A Guard checks one handler's requirement against the caller that the gate
// admitted. It does not look at the path, so two routers that disagree about a
// request cannot open a handler. With no gate above it, it refuses everyone.
//
// Generated code makes guards; services seldom name them.
type Guard struct {
	route       string
	requirement policy.Requirement
}

// Public returns a guard that admits anyone whom the gate did. The route, such
// as "GET /api/device/{id}", is for the log.
func Public(route string) *Guard {
	return &Guard{route, policy.Requirement{Access: policy.Public}}
}

// Authenticated returns a guard that admits any signed-in user.
func Authenticated(route string) *Guard {
	return &Guard{route, policy.Requirement{Access: policy.Authenticated}}
}

// Restricted returns a guard that admits users who meet every rule. With no
// rule, or an empty one, it admits nobody.
func Restricted(route string, rules ...policy.Rule) *Guard {
	return &Guard{route, policy.Requirement{Access: policy.Restricted, Rules: rules}}
}

// Wrap returns a handler that passes to next only what the guard admits.
func (g *Guard) Wrap(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if refusal := g.Check(r.Context()); refusal != nil {
			refusal.Write(w)
			return
		}
		next.ServeHTTP(w, r)
	})
}

// Check is [Guard.Wrap] for routers with handler types of their own. It returns
// nil if the handler may run, and otherwise the response to send.
func (g *Guard) Check(ctx context.Context) *Response {
	record := admission.From(ctx)
	if record == nil {
		return refuseUngated(ctx, g.route)
	}
	verdict, rule := g.requirement.Check(record.Holdings())
	if verdict == policy.Allowed {
		return nil
	}
	return refuseVerdict(ctx, g.route, verdict, rule)
}

func refuseUngated(ctx context.Context, route string) *Response {
	return voiceOf(ctx).refuse(ctx, InternalError, denial{
		route: route,
		cause: "no gate stands above this guard; serve gate.Wrap(router), with the gate from guard.FromEnv",
	})
}

func refuseVerdict(ctx context.Context, route string, verdict policy.Verdict, rule policy.Rule) *Response {
	reason := InternalError
	switch verdict {
	case policy.NotSignedIn:
		reason = NotSignedIn
	case policy.LacksPermission, policy.LacksRole:
		reason = NotAllowed
	}
	return voiceOf(ctx).refuse(ctx, reason, denial{route: route, cause: verdict.String(), rule: rule.String()})
}
