package serviceconfig

import (
	"github.com/permcheck/permcheck/internal/diag"
	"github.com/permcheck/permcheck/internal/yamlfile"
)

// Lint is the "lint" section.
type Lint struct{}

// validate fills in the defaults and reports the faults of the section at node.
func (*Lint) validate(_ *yamlfile.Node, _ *diag.List) {}
