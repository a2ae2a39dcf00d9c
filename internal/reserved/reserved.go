// Package reserved lists the request headers that a service must not get from
// a client, for the gateway's own proxy and for the configs of other proxies.
package reserved

// Steering lists the headers that make some framework serve another method or
// path than the one in the request line, on which the gateway decided.
var Steering = []string{
	"X-Http-Method-Override", "X-Http-Method", "X-Method-Override", "X-Original-Method", "X-Forwarded-Method",
	"X-Original-Url", "X-Original-Uri", "X-Rewrite-Url", "X-Forwarded-Uri", "X-Forwarded-Path",
	"X-Envoy-Original-Path", "X-Replaced-Path",
	"Proxy", // becomes HTTP_PROXY under CGI, and so steers the service's own calls
}

// Provenance lists the headers that say where a request came from. Only a
// trusted proxy may send them.
var Provenance = []string{
	"Forwarded", "X-Forwarded-For", "X-Forwarded-Host", "X-Forwarded-Proto", "X-Forwarded-Port", "X-Forwarded-Prefix",
	"X-Forwarded-Scheme", "X-Forwarded-Ssl", "X-Real-Ip", "X-Client-Ip", "True-Client-Ip",
}
