package guard

import (
	"errors"
	"net/http"
	"net/url"
	"slices"
	"strings"

	"github.com/permcheck/permcheck/runtime/internal/admission"
	"github.com/permcheck/permcheck/runtime/policy"
)

// A Spec guards the operations of an OpenAPI document from in front of their
// router, so that it decides before any parameter or body is parsed.
//
// Generated code makes specs; services call the generated Middleware.
type Spec struct {
	routes  []policy.Route
	matcher *policy.Matcher
	fault   error // why there is no matcher
}

// NewSpec joins the guards of a spec's operations. The route of each is one
// method and one template, such as "GET /api/device/{id}". If one is invalid, or
// two conflict, the spec admits nobody and logs why.
func NewSpec(operations ...*Guard) *Spec {
	routes := make([]policy.Route, len(operations))
	for i, operation := range operations {
		method, path, _ := strings.Cut(operation.route, " ")
		routes[i] = policy.Route{Method: policy.Method(method), Path: path, Requirement: operation.requirement}
	}
	matcher, fault := policy.NewMatcher(routes)
	return &Spec{routes, matcher, fault}
}

// Wrap returns a handler that passes a request to next only if its caller may
// use every operation that a router could take it for. It refuses what the spec
// does not list, except at the direct_paths of permcheck.yaml. With no gate
// above it, it refuses everyone.
func (s *Spec) Wrap(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if refusal := s.check(w.Header(), r); refusal != nil {
			refusal.Write(w)
			return
		}
		next.ServeHTTP(w, r)
	})
}

func (s *Spec) check(reply http.Header, r *http.Request) *Response {
	ctx, path := r.Context(), routedPath(r.URL)
	refuse := func(reason Reason, cause error) *Response {
		return voiceOf(ctx).refuse(ctx, reason, denial{route: r.Method + " " + r.URL.EscapedPath(), cause: cause.Error()})
	}
	record := admission.From(ctx)
	if record == nil {
		return refuseUngated(ctx, r.Method+" "+path)
	}
	if s.matcher == nil {
		return refuse(InternalError, errors.Join(errors.New("the spec's routes are invalid; run permcheck generate"), s.fault))
	}

	match, err := s.matcher.MatchLenient(policy.Method(r.Method), path)
	switch {
	case errors.Is(err, policy.ErrBadPath):
		return refuse(BadPath, err)
	case err != nil && record.Direct && !slices.ContainsFunc(match.Also, s.isClosed):
		return nil
	case errors.Is(err, policy.ErrMethodNotAllowed):
		reply.Set("Allow", joinMethods(s.matcher.Methods(path)))
		return refuse(MethodNotAllowed, err)
	case err != nil:
		return refuse(NotFound, err)
	}
	decision := s.matcher.Decide(match, record.Holdings())
	if decision.Verdict != policy.Allowed {
		return refuseVerdict(ctx, s.routes[decision.Route].String(), decision.Verdict, decision.Rule)
	}
	return nil
}

func (s *Spec) isClosed(route int) bool { return s.routes[route].Access != policy.Public }

// routedPath returns the path as it was sent. Routers go by either Path or
// RawPath, so if other code has set the two at odds it returns "", a bad path.
//
// [url.URL.EscapedPath] alone will not do: it passes over a RawPath that holds
// an unescaped '"', which chi and echo still use.
func routedPath(u *url.URL) string {
	if u.RawPath == "" {
		return u.EscapedPath()
	}
	if decoded, err := url.PathUnescape(u.RawPath); err != nil || decoded != u.Path {
		return ""
	}
	return u.RawPath
}

func joinMethods(methods []policy.Method) string {
	names := make([]string, len(methods))
	for i, method := range methods {
		names[i] = string(method)
	}
	return strings.Join(names, ", ")
}
