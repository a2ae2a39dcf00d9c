// Package proxy carries an allowed request to a service, and the reply back.
//
// An [Edge] sees each request before the decision: it gives it an id, finds the
// client's address and deals with CORS. A [Service] forwards it afterwards.
//
// There are two ways to an upstream. A request with no body, bound for plain
// HTTP, is written to a pooled connection from the handler's own goroutine
// (direct.go). Every other goes through an [net/http.Transport] (transport.go),
// whose hand-overs between goroutines cost more than all else that the gateway
// does. Both send the same headers, parse the reply with net/http, and share
// failover and the relaying of the reply.
package proxy
