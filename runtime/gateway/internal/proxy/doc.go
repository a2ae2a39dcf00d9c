// Package proxy carries an allowed request to a service, and the reply back.
//
// An [Edge] sees each request before the decision: it gives it an id, finds the
// client's address and deals with CORS. A [Service] forwards it afterwards.
package proxy
