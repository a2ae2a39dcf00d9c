package gateway

import (
	"errors"
	"net/http"
	"time"

	"github.com/permcheck/permcheck/internal/gatewayconfig"
	"github.com/permcheck/permcheck/runtime/gateway/internal/decision"
	"github.com/permcheck/permcheck/runtime/gateway/internal/forwardauth"
	"github.com/permcheck/permcheck/runtime/gateway/internal/observe"
	"github.com/permcheck/permcheck/runtime/gateway/internal/refusal"
)

var errNoForwardAuth = errors.New("the config has no forward_auth")

// ForwardAuthHandler answers the sub-requests of the proxy that `forward_auth`
// names. Keep it away from clients: its replies hold signed identities.
func (g *Gateway) ForwardAuthHandler() http.Handler { return http.HandlerFunc(g.answerProxy) }

func (g *Gateway) answerProxy(w http.ResponseWriter, sub *http.Request) {
	s := g.current.Load()
	x := observe.Exchange{Request: decision.Request{Time: time.Now()}}
	defer g.observer.Record(sub.Context(), &x, s.Config.AccessLog)

	if s.Config.ForwardAuth == nil {
		x.Decision = decision.Decision{Refusal: gatewayconfig.Unavailable, Cause: errNoForwardAuth}
		prepareRefusal(w, s, &x).Write(w, sub)
		return
	}
	if sub.ContentLength != 0 {
		// nginx states the client's length and sends no body, for which net/http would wait.
		w.Header().Set("Connection", "close")
		refusal.AbandonBody(w, sub)
	}
	asker := s.Config.ForwardAuth.Proxy
	original, err := forwardauth.Original(asker, sub)
	x.Request.Method, x.Request.Target = original.Method, original.RequestURI
	x.Request.Token, x.Request.TokenFault = s.Finder.Find(&original)
	if original.Method == http.MethodOptions {
		original.Method = http.MethodGet // the edge would answer a preflight with 204, which to a proxy means "allowed"
	}
	x.Arrival, _ = s.Edge.Receive(w, &original)

	if err != nil {
		x.Decision = decision.Decision{Refusal: gatewayconfig.BadRequest, Cause: err}
	} else {
		x.Decision = s.Decider.Decide(sub.Context(), &x.Request)
	}
	if x.Decision.Refusal != "" {
		forwardauth.Refuse(w, sub, asker, prepareRefusal(w, s, &x))
		return
	}
	x.Status = http.StatusOK
	forwardauth.Allow(w, &x.Decision, s.Config.TokenFrom, forwardedHeader(s, &x.Decision, sub.Header))
}
