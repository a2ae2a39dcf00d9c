// Package policy is the one place that decides who gets in. The generator, the
// linters, the gateway and a service's guards all ask it, so they cannot
// disagree.
//
// Most services meet only [Permission] and [Role], the types of their generated
// constants. Tools that work on route tables start at [ReadTable] and
// [NewMatcher].
//
// The package knows nothing of tokens, headers or users, and imports only the
// standard library. Every zero value in it refuses.
package policy
