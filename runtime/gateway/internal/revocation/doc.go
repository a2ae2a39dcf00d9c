// Package revocation has the gateway's two stores of revoked tokens: a [File]
// for one process, and [Redis] for replicas.
package revocation
