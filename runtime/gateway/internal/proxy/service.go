package proxy

import (
	"cmp"
	"context"
	"crypto/x509"
	"errors"
	"fmt"
	"net"
	"net/http"
	"net/url"
	"strings"
	"time"

	"golang.org/x/net/http/httpguts"

	"github.com/permcheck/permcheck/internal/wire"
)

// The timeouts of a service that states none.
const (
	DefaultConnectTimeout  = 5 * time.Second
	DefaultResponseTimeout = 60 * time.Second
)

const (
	maxReplyHeaderBytes = 1 << 20
	maxIdlePerUpstream  = 512
	idleTimeout         = 60 * time.Second
	// failoverWindow leaves the last attempt time to arrive before its signature expires.
	failoverWindow = wire.Lifetime * 2 / 3
)

// ServiceOptions configure a [Service].
type ServiceOptions struct {
	// Upstreams are the service's replicas: http or https, a host, and no path.
	Upstreams []*url.URL
	// RootCAs verify https upstreams in place of the system's.
	RootCAs *x509.CertPool
	// PreserveHost sends the client's Host header in place of the upstream's name.
	PreserveHost bool
	// ConnectTimeout bounds connecting to one upstream, and then the TLS handshake.
	ConnectTimeout time.Duration
	// ResponseTimeout bounds how long an upstream may neither take more of a
	// request nor begin its reply. Nothing bounds the reply's body.
	ResponseTimeout time.Duration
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
	// Watch, if set, is called when the reply proves to be a WebSocket or an
	// event stream. It derives a context whose end cuts the stream.
	Watch func(context.Context) (context.Context, context.CancelFunc)
}

// A Service forwards requests to the replicas of one service. It is safe for concurrent use.
type Service struct {
	replicas        replicas
	transport       *http.Transport
	preserveHost    bool
	responseTimeout time.Duration
}

// NewService returns a Service, which connects when it is first used.
func NewService(options ServiceOptions) *Service {
	dialer := &net.Dialer{Timeout: cmp.Or(options.ConnectTimeout, DefaultConnectTimeout)}
	s := &Service{
		transport:       newTransport(dialer, options.RootCAs),
		preserveHost:    options.PreserveHost,
		responseTimeout: cmp.Or(options.ResponseTimeout, DefaultResponseTimeout),
	}
	for _, address := range options.Upstreams {
		u := &upstream{scheme: address.Scheme, host: address.Host}
		if u.scheme == "http" && canProbe {
			u.pool = &pool{dialer: dialer, address: net.JoinHostPort(address.Hostname(), cmp.Or(address.Port(), "80"))}
		}
		s.replicas.all = append(s.replicas.all, u)
	}
	return s
}

// Close releases idle connections. Requests under way finish, and later ones still work.
func (s *Service) Close() {
	s.transport.CloseIdleConnections()
	for _, u := range s.replicas.all {
		if u.pool != nil {
			u.pool.close()
		}
	}
}

// An exchange is one client's request on its way through.
type exchange struct {
	Request
	w         http.ResponseWriter
	r         *http.Request
	upload    *upload // nil if the request has no body
	webSocket bool
}

// Forward sends r to an upstream and its reply to w, and returns the status
// that it wrote. It does not change r.
//
// With an error and no status, nothing was written: the caller answers with
// [FailureStatus]. With both, the reply broke off, and the caller must panic
// with [http.ErrAbortHandler] so that the client does not take it for whole.
func (s *Service) Forward(w http.ResponseWriter, r *http.Request, req Request) (status int, err error) {
	x := &exchange{Request: req, w: w, r: r}
	if err := x.checkRequestLine(); err != nil {
		return 0, err
	}
	if r.ContentLength != 0 || len(r.Trailer) > 0 {
		x.upload = startUpload(w, r)
		defer x.upload.stop()
	} else {
		x.webSocket = asksForWebSocket(r)
	}
	reply, err := s.roundTrip(x)
	x.upload.closeConnectionIfUnfinished(w)
	if err != nil {
		return 0, err
	}
	defer reply.link.release()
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
	start := time.Now()
	failure := errNoUpstream
	for _, u := range s.replicas.inOrder(start) {
		answer, err := s.attempt(x, u)
		switch {
		case err == nil:
			u.answered()
			return answer, nil
		case x.upload.failure() != nil:
			return reply{}, fmt.Errorf("%w: reading its body: %w", errBadRequest, x.upload.failure())
		case x.r.Context().Err() != nil:
			return reply{}, cancellation(x.r.Context())
		case errors.Is(err, errBadRequest):
			return reply{}, err
		}
		u.failed(time.Now())
		failure = fmt.Errorf("upstream %s://%s: %w", u.scheme, u.host, err)
		if !x.mayRetryAfter(err) || time.Since(start) > failoverWindow {
			break
		}
	}
	return reply{}, failure
}

func (s *Service) attempt(x *exchange, u *upstream) (reply, error) {
	host := u.host
	if s.preserveHost && x.r.Host != "" {
		host = x.r.Host
	}
	if u.pool != nil && x.upload == nil && !x.webSocket {
		return x.sendDirectly(u.pool, host, s.responseTimeout)
	}
	return x.sendByTransport(s.transport, u, host, s.responseTimeout)
}

// mayRetryAfter reports whether the request can be sent again without its
// taking effect twice. One that timed out is not: it may be what slows the service.
func (x *exchange) mayRetryAfter(err error) bool {
	return errors.Is(err, errNotSent) || x.repeatable() && !isTimeout(err)
}

// repeatable reports whether the request is safe, and has no body that would be used up.
func (x *exchange) repeatable() bool {
	switch x.r.Method {
	case http.MethodGet, http.MethodHead, http.MethodOptions:
		return x.upload == nil
	}
	return false
}
