// Package guard keeps a business service closed to all but the gateway, and
// each handler closed to all but those whom its rule admits.
//
// A service needs two lines of it:
//
//	gate, err := guard.FromEnv()
//	http.ListenAndServe(addr, gate.Wrap(mux))
//
// The [Gate] verifies the gateway's signature and puts the caller into the
// request's context, where package identity finds them. Each [Guard], which
// permcheck generate writes, checks one handler's rule against that caller.
//
// The package verifies no token and looks up no user: that is the gateway's
// work. It imports only the standard library.
package guard
