package proxy

import (
	"context"
	"crypto/x509"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"strings"
	"time"

	"golang.org/x/net/http/httpguts"

	"github.com/permcheck/permcheck/internal/wire"
	"github.com/permcheck/permcheck/runtime/gateway/internal/stall"
)

const (
	maxReplyHeaderBytes = 1 << 20
	// failoverWindow leaves the last attempt time to arrive before its signature expires.
	failoverWindow = wire.Lifetime * 2 / 3
	// maxRefusals bounds how often one upstream may turn a request away unbegun.
	maxRefusals = 16
	forever     = 100 * 365 * 24 * time.Hour
)

// ServiceOptions configure a [Service]. Each duration must be more than zero.
type ServiceOptions struct {
	// Upstreams are the service's replicas: http, https or h2c, a host, and no path.
	Upstreams []*url.URL
	// MayServeGRPC holds back HTTP/2 pings, for which a gRPC server hangs up.
	MayServeGRPC bool
	// RootCAs verify https upstreams in place of the system's.
	RootCAs *x509.CertPool
	// PreserveHost sends the client's Host header in place of the upstream's name.
	PreserveHost bool
	// ConnectTimeout bounds connecting to one upstream, and then the TLS handshake.
	ConnectTimeout time.Duration
	// ResponseTimeout bounds how long an upstream may neither take more of a
	// request nor begin its reply. Nothing bounds the reply's body.
	ResponseTimeout time.Duration
	// IdleTimeout bounds how long an HTTP/1 connection is kept between requests.
	// An upstream's Keep-Alive header can shorten it.
	IdleTimeout time.Duration
	// MaxAge is when a connection stops taking new requests, so that a name that
	// has come to resolve elsewhere is followed.
	MaxAge time.Duration
}

// A Request is what the gateway decided to send.
type Request struct {
	Arrival
	// Target is the path and query, exactly as the service is to see them.
	Target string
	// Prefix is what was removed from the path, if anything.
	Prefix    string
	Identity  wire.Values
	Signature string
	// Attributes are the headers that hold the user's attributes.
	Attributes []wire.Field
	// Filter, if set, takes out of the client's headers what the service must not see.
	Filter HeaderFilter
	// RewriteRedirects turns a Location that is meant for the service's own
	// network into the one that the client needs.
	RewriteRedirects bool
	// MaxBodyBytes bounds the request's body. Zero is no limit.
	MaxBodyBytes int64
	// StallTimeout bounds how long the client may send none of its body, or take
	// none of a reply that is not a stream. Zero is no limit.
	StallTimeout time.Duration
	// Watch, if set, is called when the reply proves to be a WebSocket or an
	// event stream. It derives a context whose end cuts the stream.
	Watch func(context.Context) (context.Context, context.CancelFunc)

	once bool // it is not repeated, whatever its method
}

// A Service forwards requests to the replicas of one service. It is safe for concurrent use.
type Service struct {
	replicas        replicas
	preserveHost    bool
	responseTimeout time.Duration
	continueTimeout time.Duration // for an upstream to answer "Expect: 100-continue"
	// patient shares the upstreams, and has no response timeout: a stream's reply may begin only at its end.
	patient *Service
}

// NewService returns a Service, which connects when it is first used.
func NewService(options ServiceOptions) *Service {
	s := &Service{
		preserveHost:    options.PreserveHost,
		responseTimeout: options.ResponseTimeout,
		continueTimeout: time.Second,
	}
	for _, address := range options.Upstreams {
		s.replicas.all = append(s.replicas.all, newUpstream(address, options))
	}
	s.patient = &Service{
		replicas:        replicas{all: s.replicas.all},
		preserveHost:    s.preserveHost,
		responseTimeout: forever,
		continueTimeout: s.continueTimeout,
	}
	return s
}

// Close releases idle connections. Requests under way finish, and later ones still work.
func (s *Service) Close() {
	for _, u := range s.replicas.all {
		u.close()
	}
}

// An exchange is one client's request on its way through.
type exchange struct {
	Request
	service   *Service
	w         http.ResponseWriter
	r         *http.Request
	began     time.Time
	host      string  // the Host header of the attempt under way
	upload    *upload // nil if the request has no body
	webSocket bool
}

func (x *exchange) guard() stall.Guard { return stall.Guard{Client: x.w, Timeout: x.StallTimeout} }

// Forward sends r to an upstream and its reply to w, and returns the status
// that it wrote. It does not change r.
//
// With an error and no status, nothing was written: the caller answers with
// [FailureStatus]. With both, the reply broke off, and the caller must panic
// with [http.ErrAbortHandler] so that the client does not take it for whole.
func (s *Service) Forward(w http.ResponseWriter, r *http.Request, req Request) (status int, err error) {
	x := &exchange{Request: req, service: s, w: w, r: r, began: time.Now()}
	if err := x.checkRequestLine(); err != nil {
		return 0, err
	}
	if x.MaxBodyBytes > 0 && r.ContentLength > x.MaxBodyBytes {
		if r.ProtoMajor == 1 {
			w.Header().Set("Connection", "close") // or the server would wait for the body before it answers
		}
		return 0, tooLarge(x.MaxBodyBytes)
	}
	if r.ContentLength != 0 || len(r.Trailer) > 0 {
		x.upload = startUpload(x)
		defer x.upload.stop()
	} else {
		x.webSocket = asksForWebSocket(r)
	}
	reply, err := s.roundTrip(x)
	x.upload.endAttempts()
	if err != nil {
		return 0, err
	}
	defer reply.source.release()
	return x.relay(reply)
}

// checkRequestLine refuses what HTTP/2 can say and an HTTP/1 request line
// cannot, and CONNECT, which an upstream could answer by opening a tunnel.
func (x *exchange) checkRequestLine() error {
	breaksLine := func(r rune) bool { return r <= ' ' || r == 0x7F }
	switch {
	case x.r.Method == http.MethodConnect || !httpguts.ValidHeaderFieldName(x.r.Method):
		return fmt.Errorf("%w: method %q", errBadRequest, x.r.Method)
	case !strings.HasPrefix(x.Target, "/") || strings.ContainsFunc(x.Target, breaksLine):
		return fmt.Errorf("%w: its target is not a path, or has a space or a control character", errBadRequest)
	case !httpguts.ValidHostHeader(x.r.Host):
		return fmt.Errorf("%w: host %q", errBadRequest, x.r.Host)
	}
	return nil
}

// roundTrip tries the upstreams in turn until one begins a reply.
func (s *Service) roundTrip(x *exchange) (reply, error) {
	failure := errNoUpstream
	for _, u := range s.replicas.inOrder(x.began) {
		answer, err := s.attempt(x, u)
		switch {
		case err == nil:
			u.answered()
			return answer, nil
		case x.upload.failure() != nil:
			return reply{}, x.upload.failure()
		case x.r.Context().Err() != nil:
			return reply{}, cancellation(x.r.Context())
		case errors.Is(err, errBadRequest):
			return reply{}, err
		}
		u.failed(time.Now())
		failure = fmt.Errorf("upstream %s://%s: %w", u.scheme, u.host, err)
		if !x.mayRetryAfter(err) {
			break
		}
	}
	return reply{}, failure
}

// attempt sends the request to one upstream, which begins it twice at most, and
// only once unless it is repeatable.
func (s *Service) attempt(x *exchange, u *upstream) (reply, error) {
	if x.host = u.host; s.preserveHost && x.r.Host != "" {
		x.host = x.r.Host
	}
	for refusals, repeated := 0, false; ; {
		var c connection
		if !repeated {
			c = u.take(x)
		}
		reused := c != nil
		if !reused {
			var err error
			if c, err = u.connect(x); err != nil {
				return reply{}, fmt.Errorf("%w: %w", errNotBegun, err)
			}
		}
		answer, err := c.roundTrip(x)
		switch {
		case err == nil || x.r.Context().Err() != nil || !x.mayRetryAfter(err):
			return answer, err
		case errors.Is(err, errStale) && reused:
			// The pool may hold more that the upstream has closed, but it runs out.
		case errors.Is(err, errNotBegun) && !errors.Is(err, errStale) && refusals < maxRefusals:
			refusals++
		case errors.Is(err, errHungUp) && reused:
			// The upstream may have closed the connection while the request was on
			// its way. A new connection tells that from a request that crashes it.
			repeated = true
		default:
			return reply{}, err
		}
	}
}

// mayRetryAfter reports whether the request can be sent again without its
// taking effect twice. One that timed out is not: it may be what slows the service.
func (x *exchange) mayRetryAfter(err error) bool {
	harmless := errors.Is(err, errNotBegun) && x.upload.replayable() || x.repeatable() && !isTimeout(err)
	return harmless && time.Since(x.began) < failoverWindow
}

// repeatable reports whether the request is safe, and has no body that would be used up.
func (x *exchange) repeatable() bool {
	switch x.r.Method {
	case http.MethodGet, http.MethodHead, http.MethodOptions:
		return x.upload == nil && !x.once
	}
	return false
}
