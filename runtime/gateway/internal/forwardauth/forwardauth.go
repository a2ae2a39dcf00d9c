// Package forwardauth speaks each proxy's side of a sub-request: where it states
// the client's request, and how it must be told the decision.
package forwardauth

import (
	"fmt"
	"net/http"
	"strconv"
	"strings"

	"github.com/permcheck/permcheck/internal/gatewayconfig"
	"github.com/permcheck/permcheck/internal/wire"
	"github.com/permcheck/permcheck/runtime/gateway/internal/credential"
	"github.com/permcheck/permcheck/runtime/gateway/internal/decision"
	"github.com/permcheck/permcheck/runtime/gateway/internal/refusal"
)

// The headers of a reply, beside the identity headers.
const (
	headerService       = "X-Permcheck-Service"
	headerTarget        = "X-Permcheck-Target"
	headerAuthorization = "X-Permcheck-Authorization"
	headerCookie        = "X-Permcheck-Cookie"
	headerProtocol      = "X-Permcheck-Protocol"
	headerStatus        = "X-Permcheck-Status"
	headerBody          = "X-Permcheck-Body"
)

// Original returns the client's request as far as a decision needs it: method,
// RequestURI, host and headers. Where they are read depends on proxy alone, since
// a client can send the headers that another proxy would set.
func Original(proxy gatewayconfig.Proxy, sub *http.Request) (http.Request, error) {
	original := http.Request{Method: sub.Method, RequestURI: sub.RequestURI, URL: sub.URL, Host: sub.Host, Header: sub.Header, RemoteAddr: sub.RemoteAddr}
	var methodHeader, targetHeader string
	switch proxy {
	case gatewayconfig.Envoy:
		return original, nil
	case gatewayconfig.Nginx:
		methodHeader, targetHeader = "X-Original-Method", "X-Original-Uri"
	default:
		methodHeader, targetHeader = "X-Forwarded-Method", "X-Forwarded-Uri"
		if hosts := sub.Header["X-Forwarded-Host"]; len(hosts) == 1 {
			original.Host = hosts[0]
		}
	}
	methods, targets := sub.Header[methodHeader], sub.Header[targetHeader]
	if len(methods) != 1 || len(targets) != 1 || methods[0] == "" {
		return original, fmt.Errorf("a sub-request from %s must have one %s and one %s header; check forward_auth.proxy and the proxy's config", proxy, methodHeader, targetHeader)
	}
	original.Method, original.RequestURI = methods[0], targets[0]
	return original, nil
}

// Allow answers a sub-request whose request may go on. forwarded holds the
// client's headers as the service may see them.
//
// Every header is there even when empty: where a reply lacks one, Caddy and
// Envoy keep the client's.
func Allow(w http.ResponseWriter, d *decision.Decision, from gatewayconfig.TokenFrom, forwarded http.Header) {
	header := w.Header()
	values := make([]string, 0, 10) // one allocation for them all
	set := func(name, value string) {
		values = append(values, value)
		header[name] = values[len(values)-1 : len(values) : len(values)]
	}
	set(wire.HeaderID, d.Identity.ID)
	set(wire.HeaderName, d.Identity.Name)
	set(wire.HeaderRoles, d.Identity.Roles)
	set(wire.HeaderPermissions, d.Identity.Permissions)
	set(wire.HeaderSignature, d.Signature)
	set(headerService, d.Route.Service.Name)
	set(headerTarget, d.Target)
	set(headerAuthorization, strings.Join(forwarded["Authorization"], ", "))
	if from.Cookie != "" {
		set(headerCookie, strings.Join(forwarded["Cookie"], "; "))
	}
	if from.WebSocketProtocol != "" {
		set(headerProtocol, strings.Join(forwarded[credential.HeaderProtocol], ", "))
	}
	w.WriteHeader(http.StatusOK)
}

// Refuse answers a sub-request whose request may not.
func Refuse(w http.ResponseWriter, sub *http.Request, proxy gatewayconfig.Proxy, r refusal.Refusal) {
	if proxy == gatewayconfig.Nginx {
		// auth_request drops the body, and makes a 500 of all but 401 and 403.
		w.Header().Set(headerStatus, strconv.Itoa(r.Status))
		w.Header().Set(headerBody, string(r.Body))
		if r.Status != http.StatusUnauthorized {
			r.Status = http.StatusForbidden
		}
	}
	r.Write(w, sub)
}
