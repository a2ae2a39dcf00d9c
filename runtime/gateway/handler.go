package gateway

import (
	"context"
	"net/http"
	"net/url"
	"strings"
	"time"

	"github.com/permcheck/permcheck/internal/gatewayconfig"
	"github.com/permcheck/permcheck/runtime/gateway/internal/credential"
	"github.com/permcheck/permcheck/runtime/gateway/internal/decision"
	"github.com/permcheck/permcheck/runtime/gateway/internal/observe"
	"github.com/permcheck/permcheck/runtime/gateway/internal/proxy"
	"github.com/permcheck/permcheck/runtime/gateway/internal/refusal"
	"github.com/permcheck/permcheck/runtime/gateway/internal/snapshot"
)

// ServeHTTP refuses r, or forwards it to its service.
//
// A server that calls it should set ReadHeaderTimeout and MaxHeaderBytes, but
// no ReadTimeout or WriteTimeout, which would cut streams.
func (g *Gateway) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	s := g.current.Load()
	x := observe.Exchange{Request: decision.Request{Method: r.Method, Target: targetOf(r), Time: time.Now()}}
	defer g.observer.Record(r.Context(), &x, s.Config.AccessLog)

	var preflight bool
	if x.Arrival, preflight = s.Edge.Receive(w, r); preflight {
		refusal.AbandonBody(w, r)
		x.Status = http.StatusNoContent
		return
	}
	x.Request.Token, x.Request.TokenFault = s.Finder.Find(r)
	if r.Method == http.MethodPost && s.IsLogout(x.Request.Target) {
		logOut(w, r, s, &x)
	} else if x.Decision = s.Decider.Decide(r.Context(), &x.Request); x.Decision.Refusal == "" {
		g.forward(w, r, s, &x)
	} else if x.Decision.Refusal == gatewayconfig.NotFound && s.IsLogout(x.Request.Target) {
		x.Decision.Refusal, x.Decision.Allow = gatewayconfig.MethodNotAllowed, http.MethodPost
	}
	if x.Status == 0 {
		prepareRefusal(w, s, &x).Write(w, r)
	}
}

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

// prepareRefusal notes the status of x's refusal, and sets the headers that depend on x.
func prepareRefusal(w http.ResponseWriter, s *snapshot.Snapshot, x *observe.Exchange) refusal.Refusal {
	if x.Decision.Allow != "" {
		w.Header().Set("Allow", x.Decision.Allow)
	}
	reply := s.Refusals[x.Decision.Refusal]
	x.Status = reply.Status
	return reply
}

func logOut(w http.ResponseWriter, r *http.Request, s *snapshot.Snapshot, x *observe.Exchange) {
	if x.Decision = s.Decider.Logout(r.Context(), &x.Request); x.Decision.Refusal == "" {
		refusal.AbandonBody(w, r)
		x.Status = http.StatusNoContent
		w.WriteHeader(x.Status)
	}
}

// forward sets x's status, or else its refusal.
func (g *Gateway) forward(w http.ResponseWriter, r *http.Request, s *snapshot.Snapshot, x *observe.Exchange) {
	d, request := &x.Decision, x.Request
	service, signedIn := d.Route.Service, d.User != nil
	outbound := *r // a handler may not modify its request
	outbound.Header = forwardedHeader(s, d, r.Header)
	if marker := s.Finder.Marker(r.Header); marker != "" {
		w.Header().Set(credential.HeaderProtocol, marker)
	}
	status, err := s.Upstreams[service.Index].Forward(w, &outbound, proxy.Request{
		Arrival:   x.Arrival,
		Target:    d.Target,
		Prefix:    service.Prefix,
		Identity:  d.Identity,
		Signature: d.Signature,
		Watch: func(ctx context.Context) (context.Context, context.CancelFunc) {
			return g.streams.watch(ctx, func(ctx context.Context) error { return g.stillAllowed(ctx, request, signedIn) })
		},
	})
	if x.Status = status; err == nil {
		return
	}
	d.Cause = err
	if status != 0 {
		panic(http.ErrAbortHandler) // so that the client does not take a part for the whole
	}
	w.Header().Del(credential.HeaderProtocol)
	switch proxy.FailureStatus(err) {
	case proxy.StatusClientGone:
		x.Status = proxy.StatusClientGone
		panic(http.ErrAbortHandler) // returning would send a 200, should anyone still listen
	case http.StatusBadRequest:
		d.Refusal = gatewayconfig.BadRequest
	case http.StatusGatewayTimeout:
		d.Refusal = gatewayconfig.GatewayTimeout
	default:
		d.Refusal = gatewayconfig.BadGateway
	}
}

// forwardedHeader returns the client's headers, less the token unless the service is to have it.
func forwardedHeader(s *snapshot.Snapshot, d *decision.Decision, header http.Header) http.Header {
	if d.Route.Service.ForwardToken {
		return header
	}
	return s.Finder.Without(header)
}

// stillAllowed decides again on the request that opened a stream.
func (g *Gateway) stillAllowed(ctx context.Context, request decision.Request, signedIn bool) error {
	request.Time = time.Now()
	if d := g.current.Load().Decider.Decide(ctx, &request); d.Refusal != "" || signedIn && d.User == nil {
		return d.Cause
	}
	return nil
}
