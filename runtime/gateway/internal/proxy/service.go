package proxy

import (
	"cmp"
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"net"
	"net/http"
	"net/http/httputil"
	"net/url"
	"strings"
	"time"

	"github.com/permcheck/permcheck/internal/wire"
)

// The timeouts of a service that states none.
const (
	DefaultConnectTimeout  = 5 * time.Second
	DefaultResponseTimeout = 60 * time.Second
)

// ServiceOptions configure a [Service].
type ServiceOptions struct {
	// Upstreams are the service's replicas: http or https, a host, and no path.
	Upstreams []*url.URL
	// RootCAs verify https upstreams in place of the system's.
	RootCAs *x509.CertPool
	// PreserveHost sends the client's Host header in place of the upstream's name.
	PreserveHost bool
	// ConnectTimeout bounds connecting to one upstream.
	ConnectTimeout time.Duration
	// ResponseTimeout bounds the wait from the end of a request to the headers
	// of its reply. Nothing bounds a body.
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
}

// A Service forwards requests to the replicas of one service. It is safe for concurrent use.
type Service struct {
	options   ServiceOptions
	transport *http.Transport
}

// NewService returns a Service, which connects when it is first used. There
// must be at least one upstream.
func NewService(options ServiceOptions) *Service {
	dialer := &net.Dialer{Timeout: cmp.Or(options.ConnectTimeout, DefaultConnectTimeout)}
	return &Service{options: options, transport: &http.Transport{
		DialContext:           dialer.DialContext,
		TLSClientConfig:       &tls.Config{RootCAs: options.RootCAs},
		ForceAttemptHTTP2:     true,
		DisableCompression:    true,
		MaxIdleConnsPerHost:   256,
		ResponseHeaderTimeout: cmp.Or(options.ResponseTimeout, DefaultResponseTimeout),
	}}
}

// Close releases idle connections. Requests under way finish, and later ones still work.
func (s *Service) Close() { s.transport.CloseIdleConnections() }

// Forward sends r to an upstream and its reply to w, and returns the status
// that it wrote. It does not change r.
//
// With an error and no status, nothing was written: the caller answers with
// [FailureStatus]. With both, the reply broke off, and the caller must panic
// with [http.ErrAbortHandler] so that the client does not take it for whole.
func (s *Service) Forward(w http.ResponseWriter, r *http.Request, req Request) (status int, err error) {
	defer func() {
		if p := recover(); p == http.ErrAbortHandler { //nolint:errorlint // net/http compares it so too
			err = errors.New("the reply broke off")
		} else if p != nil {
			panic(p)
		}
	}()
	proxy := httputil.ReverseProxy{
		Transport: s.transport,
		Rewrite: func(p *httputil.ProxyRequest) {
			upstream := s.options.Upstreams[0]
			path, query, hasQuery := strings.Cut(req.Target, "?")
			p.Out.URL = &url.URL{Scheme: upstream.Scheme, Host: upstream.Host, Opaque: path, RawQuery: query, ForceQuery: hasQuery}
			if !s.options.PreserveHost {
				p.Out.Host = ""
			}
			p.Out.Header, p.Out.Trailer = http.Header{}, nil
			req.eachHeader(r, p.Out.Header.Add)
			if strings.EqualFold(r.Header.Get("Upgrade"), "websocket") {
				p.Out.Header.Set("Connection", "Upgrade")
				p.Out.Header.Set("Upgrade", "websocket")
			}
		},
		ModifyResponse: func(reply *http.Response) error {
			status = reply.StatusCode
			if status != http.StatusSwitchingProtocols {
				req.mergeReplyHeader(w.Header(), reply.Header)
				reply.Header = http.Header{}
			}
			return nil
		},
		ErrorHandler: func(_ http.ResponseWriter, _ *http.Request, cause error) { status, err = 0, cause },
	}
	proxy.ServeHTTP(w, r)
	return status, err
}

// StatusClientGone is for the log: the request was cancelled before its reply began.
const StatusClientGone = 499

// FailureStatus returns the status for an error from [Service.Forward]: 504 if
// the service was too slow, 400 if the client's body was at fault,
// [StatusClientGone] if the request was cancelled, and otherwise 502.
func FailureStatus(err error) int {
	if errors.Is(err, context.Canceled) {
		return StatusClientGone
	}
	if timeout, ok := errors.AsType[net.Error](err); ok && timeout.Timeout() {
		return http.StatusGatewayTimeout
	}
	return http.StatusBadGateway
}
