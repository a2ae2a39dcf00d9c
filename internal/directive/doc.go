// Package directive reads //permcheck: comments, for the generator and the
// linters alike, so that the two cannot differ on what a comment means.
//
// [Read] works on the syntax of one package. What depends on the rest of the
// service comes after: [Package.CheckIDs] needs its configuration, and
// [Package.Resolve] the path rules of its other packages.
package directive
