package openapi

import (
	"slices"
	"strings"
	"unicode"

	"github.com/permcheck/permcheck/internal/diag"
	"github.com/permcheck/permcheck/internal/yamlfile"
)

// OpenAPI tools pass over keys that they do not know. Here that would drop a
// rule, so one that is misspelt or misplaced is refused.

// resemblesRuleKey reports whether key is x-permission, or a slip for it. Other
// tools' keys, such as x-permission-level, are neither.
func resemblesRuleKey(key string) bool {
	const letters = "xpermission"
	if cut := strings.IndexAny(key, ":："); cut >= 0 {
		key = key[:cut] // "x-permission:a:b:c", with no space, is one key to YAML
	}
	if len(key) < len(letters)-2 || key[0] == '/' {
		return false
	}
	bare := strings.Map(func(r rune) rune {
		if unicode.IsLetter(r) {
			return r
		}
		return -1
	}, key)
	if len(bare) > len(letters)+2 || !strings.ContainsAny(bare, "pP") && len(bare) >= len(letters) {
		return false
	}
	_, near := diag.Nearest(bare, []string{letters})
	return near
}

// refuseNearMisses checks the keys of an object on which x-permission may stand.
func (r *reader) refuseNearMisses(o object) {
	for _, entry := range o.entries {
		switch key := entry.Key(); {
		case key == ruleKey:
		case resemblesRuleKey(key):
			r.faults.Addf(entry.KeyPos(), "unknown key %q would guard nothing; did you mean %q?", key, ruleKey)
		case slices.Contains(clauseKeys, strings.TrimSuffix(key, "s")):
			r.faults.Addf(entry.KeyPos(), "%q has no effect here; indent it under %s", key, ruleKey)
		}
	}
}

// dataKeys hold an API's own names and values, among which "x-permission" is no rule.
var dataKeys = []string{"schema", "headers", "example", "examples"}

// refuseStrayRules searches below nodes, where x-permission has no effect.
func (r *reader) refuseStrayRules(nodes ...*yamlfile.Node) {
	for _, node := range nodes {
		if node.Kind() != yamlfile.Map && node.Kind() != yamlfile.List || r.searched[node] {
			continue
		}
		r.searched[node] = true
		children, _ := node.Children() // routes do not need this part, so its flaws do not count
		for _, child := range children {
			switch key := child.Key(); {
			case isExtension(key) && resemblesRuleKey(key):
				r.refuseStray(child)
			case !slices.Contains(dataKeys, key):
				r.refuseStrayRules(child)
			}
		}
	}
}

func (r *reader) refuseStray(entry *yamlfile.Node) {
	r.faults.Addf(entry.KeyPos(), "%s has no effect here, at %s; it stands on an operation, a path item or the root, so check its indentation", entry.Key(), entry.Path())
}
