package serviceconfig

import (
	"fmt"
	"slices"
	"strings"

	"github.com/permcheck/permcheck/internal/diag"
	"github.com/permcheck/permcheck/runtime/policy"
)

// ParsePermission checks that the service may require id: it matches all of
// permission_pattern or, without one, has the standard form and starts with one
// of the modules.
func (c *Config) ParsePermission(id string) (policy.Permission, error) {
	permission := policy.Permission(id)
	if err := permission.Validate(); err != nil {
		return "", err
	}
	if c.pattern != nil {
		if !c.pattern.MatchString(id) {
			return "", fmt.Errorf("permission %q does not match the permission_pattern of %s, %s", id, FileName, c.PermissionPattern)
		}
		return permission, nil
	}
	_, err := policy.ParsePermission(id)
	if slices.Contains(c.Modules, permission.Module()) {
		return permission, err
	}
	if err != nil {
		if meant, ok := c.SuggestPermission(id); ok {
			return "", fmt.Errorf("permission %q has no module prefix; use %q", id, meant)
		}
		return "", err
	}
	foreign := fmt.Sprintf("permission %q is in module %q, which is not among this service's modules (%s)", id, permission.Module(), strings.Join(c.Modules, ", "))
	if meant, ok := c.SuggestPermission(id); ok {
		return "", fmt.Errorf("%s; use %q", foreign, meant)
	}
	return "", fmt.Errorf("%s; use one of them, or add it to modules in %s", foreign, FileName)
}

// SuggestPermission returns the id that a wrong one was likely meant to be: with
// the module that it lacks, or with its module spelt right.
func (c *Config) SuggestPermission(id string) (meant policy.Permission, ok bool) {
	module, rest, _ := strings.Cut(id, ":")
	if c.pattern != nil || len(c.Modules) == 0 || slices.Contains(c.Modules, module) {
		return "", false
	}
	if strings.Count(id, ":") == 1 {
		module, rest = c.Modules[0], id
	} else if module, ok = diag.Nearest(module, c.Modules); !ok {
		return "", false
	}
	meant, err := policy.ParsePermission(module + ":" + rest)
	return meant, err == nil
}
