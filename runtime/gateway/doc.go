// Package gateway authenticates requests, checks them against the services' route
// tables, and forwards them with signed identity headers.
//
// Most teams run the permcheck-gateway command, which is a thin layer over this
// package. Embed a [Gateway] to serve it from your own program, or to give it
// your own [Users] or revocation store. Either way it is configured by
// gateway.yaml, and follows changes to that file and to those that it names.
//
// A business service must not import this package: it learns its caller from
// package identity.
package gateway
