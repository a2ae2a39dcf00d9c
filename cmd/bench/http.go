//go:build linux

package main

import (
	"context"
	"fmt"
	"net/http"
	"time"

	"github.com/valyala/fasthttp"
)

// An httpClient is the [protocol] of HTTP/1.1.
type httpClient struct{ fasthttp.HostClient }

func newHTTPClient(address string) *httpClient {
	return &httpClient{fasthttp.HostClient{Addr: address, MaxConns: connections, MaxIdemponentCallAttempts: 1}}
}

func (h *httpClient) expectUser(_ context.Context, _ int, c *call) error {
	var body string
	if c.method == http.MethodPost {
		body = postBody
	}
	return h.expect(c.method, c.path, c.token, body, http.StatusOK, c.user)
}

func (h *httpClient) expectRefusal(_ context.Context, c *call) error {
	return h.expect(c.method, c.path, c.token, "", http.StatusUnauthorized, "")
}

func (h *httpClient) close() { h.CloseIdleConnections() }

// expect sends a request, and fails unless it gets the status and, with 200, the body.
func (h *httpClient) expect(method, path, token, body string, wantStatus int, wantBody string) error {
	request, response := fasthttp.AcquireRequest(), fasthttp.AcquireResponse()
	defer fasthttp.ReleaseRequest(request)
	defer fasthttp.ReleaseResponse(response)
	request.Header.SetMethod(method)
	request.SetRequestURI(path)
	request.SetHost(h.Addr)
	// Without garbage, this process's collector adds nothing to the latencies.
	var credentials [2048]byte
	request.Header.SetBytesV("Authorization", append(append(credentials[:0], "Bearer "...), token...))
	request.SetBodyString(body)
	if err := h.DoTimeout(request, response, 30*time.Second); err != nil {
		return err
	}
	if response.StatusCode() != wantStatus || wantStatus == http.StatusOK && string(response.Body()) != wantBody {
		return fmt.Errorf("%s %s: got %d %q, want %d %q",
			method, path, response.StatusCode(), response.Body(), wantStatus, wantBody)
	}
	return nil
}
