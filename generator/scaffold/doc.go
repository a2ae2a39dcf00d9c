// Package scaffold writes the files that a system starts from: a service's
// setup, a gateway's config, and the config of a proxy that asks the gateway.
// It is the work behind permcheck init and permcheck scaffold.
//
// The files are the user's from then on, so nothing here overwrites one.
package scaffold
