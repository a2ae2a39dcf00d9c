package templates

import "embed"

// Starters holds what permcheck init writes, under service/, and what permcheck
// scaffold gateway writes, under gateway/.
//
//go:embed service gateway
var Starters embed.FS
