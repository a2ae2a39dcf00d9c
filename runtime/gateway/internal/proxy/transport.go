package proxy

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"fmt"
	"net"
	"net/http"
	"net/http/httptrace"
	"net/textproto"
	"net/url"
	"strings"
	"sync"
	"sync/atomic"
	"time"
)

func newTransport(dialer *net.Dialer, rootCAs *x509.CertPool) *http.Transport {
	return &http.Transport{
		DialContext:            dialer.DialContext,
		TLSClientConfig:        &tls.Config{RootCAs: rootCAs},
		TLSHandshakeTimeout:    dialer.Timeout,
		ForceAttemptHTTP2:      true,
		DisableCompression:     true,
		ExpectContinueTimeout:  time.Second,
		MaxIdleConnsPerHost:    maxIdlePerUpstream,
		IdleConnTimeout:        idleTimeout,
		MaxResponseHeaderBytes: maxReplyHeaderBytes,
		// All requests share one HTTP/2 connection, so a dead one must be noticed.
		HTTP2: &http.HTTP2Config{SendPingTimeout: 30 * time.Second},
	}
}

// A trip is one attempt through the transport, whose goroutines report to it.
type trip struct {
	x       *exchange
	timeout time.Duration
	cancel  context.CancelCauseFunc

	connected, written atomic.Bool

	mu    sync.Mutex
	timer *time.Timer // runs while it is the upstream's turn to act
	over  bool        // the round trip has returned, and the handler owns the ResponseWriter again
}

func (x *exchange) sendByTransport(transport *http.Transport, u *upstream, host string, timeout time.Duration) (reply, error) {
	ctx, cancel := context.WithCancelCause(x.r.Context())
	t := &trip{x: x, timeout: timeout, cancel: cancel}
	out, err := t.request(httptrace.WithClientTrace(ctx, t.trace()), u, host)
	if err != nil {
		cancel(nil)
		return reply{}, err
	}
	response, err := transport.RoundTrip(out) //nolint:bodyclose // the link closes it
	t.finish()
	if err == nil {
		return reply{Response: response, link: &transportLink{response, cancel}}, nil
	}
	defer cancel(nil)
	switch {
	case ctx.Err() != nil:
		return reply{}, context.Cause(ctx)
	case !t.connected.Load():
		return reply{}, fmt.Errorf("%w: %w", errNotSent, err)
	}
	return reply{}, err
}

func (t *trip) request(ctx context.Context, u *upstream, host string) (*http.Request, error) {
	x := t.x
	header := make(http.Header, len(x.r.Header)+8)
	err := x.eachHeader(x.r, func(name, value string) {
		// The transport would repeat even a POST that has one of these, but knows only this spelling.
		if name == "Idempotency-Key" || name == "X-Idempotency-Key" {
			name = strings.ToLower(name)
		}
		header[name] = append(header[name], value)
	})
	if _, sent := header["User-Agent"]; !sent {
		header["User-Agent"] = nil // or the transport would send its own
	}
	if x.webSocket {
		header.Set("Connection", "Upgrade")
		header.Set("Upgrade", "websocket")
	}
	out := http.Request{Method: x.r.Method, URL: verbatimURL(u, host, x.Target), Host: host, Header: header}
	out.ProtoMajor, out.ProtoMinor = 1, 1 // or the transport would not wait for 100 Continue
	if x.upload != nil {
		out.Body, out.ContentLength, out.Trailer = t, x.r.ContentLength, x.upload.trailer
		if out.ContentLength <= 0 || out.Trailer != nil {
			out.ContentLength, out.TransferEncoding = -1, []string{"chunked"}
		}
	}
	return out.WithContext(ctx), err
}

// verbatimURL returns a URL for which the transport sends target unchanged.
func verbatimURL(u *upstream, host, target string) *url.URL {
	path, query, hasQuery := strings.Cut(target, "?")
	verbatim := &url.URL{Scheme: u.scheme, Host: u.host, RawQuery: query, ForceQuery: hasQuery}
	if !strings.HasPrefix(path, "//") {
		verbatim.Opaque = path
		return verbatim
	}
	// An opaque "//a" would name a host. If net/url would also respell the path,
	// only the absolute form of a request target can carry it.
	verbatim.RawPath = path
	verbatim.Path, _ = url.PathUnescape(path) // a bad escape fails the comparison
	if verbatim.EscapedPath() != path {
		verbatim.Opaque = "//" + host + path
	}
	return verbatim
}

func (t *trip) trace() *httptrace.ClientTrace {
	return &httptrace.ClientTrace{
		GetConn: func(string) {
			t.awaitUpstream(false)
			// HTTP/2 would repeat any request whose stream was reset with PROTOCOL_ERROR.
			if t.written.Load() && !t.x.repeatable() {
				t.cancel(errNotRepeated)
			}
		},
		GotConn: func(httptrace.GotConnInfo) {
			t.connected.Store(true)
			t.awaitUpstream(true)
		},
		WroteHeaders: func() { t.written.Store(true) },
		Got1xxResponse: func(status int, header textproto.MIMEHeader) error {
			t.mu.Lock()
			defer t.mu.Unlock()
			if !t.over {
				t.x.relayInterim(status, http.Header(header))
			}
			return nil
		},
	}
}

// awaitUpstream starts the response timeout afresh, or stops it.
func (t *trip) awaitUpstream(waiting bool) {
	t.mu.Lock()
	defer t.mu.Unlock()
	switch {
	case waiting && !t.over && t.timer == nil:
		t.timer = time.AfterFunc(t.timeout, func() { t.cancel(errTooSlow) })
	case waiting && !t.over:
		t.timer.Reset(t.timeout)
	case t.timer != nil:
		t.timer.Stop()
	}
}

func (t *trip) finish() {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.over = true
	if t.timer != nil {
		t.timer.Stop()
	}
}

// Read gives the transport the client's body. A slow client is not held against the upstream.
func (t *trip) Read(p []byte) (int, error) {
	t.awaitUpstream(false)
	defer t.awaitUpstream(true)
	return t.x.upload.Read(p)
}

// Close leaves the client's body open for another attempt.
func (*trip) Close() error { return nil }

// A transportLink is the [link] of a reply that came through the transport.
type transportLink struct {
	response *http.Response
	cancel   context.CancelCauseFunc
}

func (l *transportLink) Read(p []byte) (int, error) { return l.response.Body.Read(p) }
func (*transportLink) hasBuffered() bool            { return false }
func (l *transportLink) abort()                     { l.cancel(nil) }

func (l *transportLink) release() {
	l.cancel(nil) // a connection whose reply was read to its end is already back in the pool
	_ = l.response.Body.Close()
}
