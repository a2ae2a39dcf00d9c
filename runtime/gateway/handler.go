package gateway

import (
	"cmp"
	"context"
	"errors"
	"net/http"
	"net/url"
	"strings"
	"time"

	"github.com/permcheck/permcheck/internal/refusal"
	"github.com/permcheck/permcheck/internal/wire"
	"github.com/permcheck/permcheck/runtime/gateway/internal/credential"
	"github.com/permcheck/permcheck/runtime/gateway/internal/decision"
	"github.com/permcheck/permcheck/runtime/gateway/internal/observe"
	"github.com/permcheck/permcheck/runtime/gateway/internal/proxy"
	"github.com/permcheck/permcheck/runtime/gateway/internal/snapshot"
)

// ServeHTTP refuses r, or forwards it to its service.
//
// A server that calls it should set ReadHeaderTimeout and MaxHeaderBytes, but
// no ReadTimeout or WriteTimeout, which would cut streams.
func (g *Gateway) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	s := g.current.Load()
	x := observe.Exchange{Request: decision.Request{Method: r.Method, Target: targetOf(r), Time: time.Now()}}
	g.observer.StartSpan(r, &x)
	defer g.observer.Record(r.Context(), &x, s.Config.AccessLog)

	g.closeIfDraining(w)
	if g.admit(w, r, s, &x, true) {
		g.forward(w, r, s, &x)
	}
	if x.Status == 0 {
		g.ownReply(w, r, s, &x).Write(w, r)
	}
}

// admit decides on a client's request, and reports whether it goes on to a
// service. If not, it is refused, or else it was a preflight or a logout, which
// are served only if canServe. Nothing is sent yet.
func (g *Gateway) admit(
	w http.ResponseWriter, r *http.Request, s *snapshot.Snapshot, x *observe.Exchange, canServe bool,
) bool {
	if r.Method == http.MethodOptions {
		w = headersOnly{w} // the edge would send its answer to a preflight
	}
	var preflight bool
	x.Arrival, preflight = s.Edge.Receive(w, r)
	if overConnectionLimit(w, r) {
		x.Decision = decision.Decision{Refusal: refusal.TooManyConnections, Cause: errTooManyConnections}
		return false
	}
	// A preflight is not counted: a page could not read the 429 behind one that failed.
	if preflight && canServe || g.overRate(w, s, x) {
		return false
	}
	x.Request.Token, x.Request.TokenFault = findToken(r, s, &x.Arrival)
	logout := canServe && s.IsLogout(x.Request.Target)
	if logout && r.Method == http.MethodPost {
		x.Decision = s.Decider.Logout(r.Context(), &x.Request)
		return false
	}
	x.Decision = s.Decider.Decide(r.Context(), &x.Request)
	if logout && x.Decision.Refusal == refusal.NotFound {
		x.Decision.Refusal, x.Decision.Allow = refusal.MethodNotAllowed, http.MethodPost
	}
	return x.Decision.Refusal == ""
}

// findToken takes a cookie from a page of the host that the client asked for,
// whether that is r's own or the one that a trusted proxy reports.
func findToken(r *http.Request, s *snapshot.Snapshot, arrival *proxy.Arrival) (string, error) {
	raw, err := s.Finder.Find(r)
	if !errors.Is(err, credential.ErrCrossSite) {
		return raw, err
	}
	asked := *r
	for _, asked.Host = range arrival.ForwardedHosts(r) {
		if raw, err = s.Finder.Find(&asked); err == nil {
			break
		}
	}
	return raw, err
}

type headersOnly struct{ http.ResponseWriter }

func (headersOnly) WriteHeader(int) {}

// targetOf returns r's path and query as the client sent them. net/url would
// spell some paths another way, and the service must get the one that was judged.
func targetOf(r *http.Request) string {
	target := r.RequestURI
	if _, rest, absolute := strings.Cut(target, "://"); absolute && target[0] != '/' {
		target = strings.TrimPrefix(rest, r.URL.Host)
	}
	path, _, _ := strings.Cut(target, "?")
	if decoded, err := url.PathUnescape(path); err == nil && path != "" && decoded == r.URL.Path {
		return target
	}
	// It did not come from a server, or middleware such as http.StripPrefix has changed it.
	return r.URL.RequestURI()
}

// ownReply returns the reply to a request that no service answers. It notes the
// status in x, and sets the headers that depend on x.
func (g *Gateway) ownReply(
	w http.ResponseWriter, r *http.Request, s *snapshot.Snapshot, x *observe.Exchange,
) refusal.Refusal {
	g.guardOwnReply(w)
	if x.Decision.Allow != "" {
		w.Header().Set("Allow", x.Decision.Allow)
	}
	reply := refusal.NoContent
	if x.Decision.Refusal != "" {
		reply = s.Refusals[x.Decision.Refusal]
		if rpc := rpcOf(r, x); rpc.Protocol != wire.NoRPC {
			reply = reply.In(rpc)
			noteRPCStatus(x, wire.RPCCodeOf(reply.Status))
		}
	}
	x.Status = reply.Status
	return reply
}

// forward sets x's status, or else its refusal.
func (g *Gateway) forward(w http.ResponseWriter, r *http.Request, s *snapshot.Snapshot, x *observe.Exchange) {
	d, request := &x.Decision, x.Request
	if !g.forwards.Take() {
		w.Header().Set("Retry-After", "1")
		d.Refusal, d.Cause = refusal.TooManyConnections, errTooManyForwards
		return
	}
	defer g.forwards.Release()
	service, signedIn, metTable := d.Route.Service, d.User != nil, d.UnmetInTable() == nil
	if marker := s.Finder.Marker(r.Header); marker != "" {
		w.Header().Set(credential.HeaderProtocol, marker)
	}
	forwarded := proxy.Request{
		Arrival:          x.Arrival,
		Target:           d.Target,
		Prefix:           d.Prefix,
		Identity:         d.Identity,
		Signature:        d.Signature,
		Attributes:       d.Attributes,
		RewriteRedirects: s.Config.Services[service.Index].RewriteRedirects,
		MaxBodyBytes:     int64(s.Config.Limits.BodyBytes),
		StallTimeout:     g.initial.StallTimeout(signedIn),
		Watch: func(ctx context.Context) (context.Context, context.CancelFunc) {
			return g.streams.watch(ctx, func(ctx context.Context) error {
				return g.stillAllowed(ctx, request, signedIn, metTable)
			})
		},
	}
	if !service.ForwardToken {
		forwarded.Filter = s.Finder
	}
	r = x.WithTraceContext(r)
	if rpc := rpcOf(r, x); rpc.Protocol != wire.NoRPC {
		forwardCall(proxy.NewCall(w, r, rpc, cardinalityOf(d.Route)), forwarded, s, x)
		return
	}
	status, err := s.Upstreams[service.Index].Forward(w, r, forwarded)
	if x.Status = status; err == nil {
		return
	}
	d.Cause = err
	if status != 0 {
		panic(http.ErrAbortHandler) // so that the client does not take a part for the whole
	}
	w.Header().Del(credential.HeaderProtocol)
	if d.Refusal = reasonOfFailure(err); d.Refusal == "" {
		x.Status = proxy.StatusClientGone
		panic(http.ErrAbortHandler) // returning would send a 200, should anyone still listen
	}
}

// reasonOfFailure returns what a client is told of an error in forwarding: nothing if it has gone.
func reasonOfFailure(err error) refusal.Reason {
	switch proxy.FailureStatus(err) {
	case proxy.StatusClientGone:
		return ""
	case http.StatusBadRequest:
		return refusal.BadRequest
	case http.StatusRequestTimeout:
		return refusal.RequestTimeout
	case http.StatusRequestEntityTooLarge:
		return refusal.BodyTooLarge
	case http.StatusGatewayTimeout:
		return refusal.GatewayTimeout
	}
	return refusal.BadGateway
}

// stillAllowed decides again on the request that opened a stream.
func (g *Gateway) stillAllowed(ctx context.Context, request decision.Request, signedIn, metTable bool) error {
	request.Time = time.Now()
	d := g.current.Load().Decider.Decide(ctx, &request)
	// On a legacy route, the service's own check says who may stay.
	if d.Refusal != "" || signedIn && d.User == nil && !d.Route.Legacy {
		return &closedStream{cmp.Or(d.Refusal, refusal.InvalidToken), d.Cause}
	}
	// Under `authorize: service`, the service asked only once. It may have had other grounds than its table.
	if unmet := d.UnmetInTable(); unmet != nil && metTable {
		return &closedStream{refusal.NotAllowed, unmet}
	}
	return nil
}
