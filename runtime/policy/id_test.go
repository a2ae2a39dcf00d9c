package policy_test

import (
	"strings"
	"testing"

	"github.com/permcheck/permcheck/runtime/policy"
)

// wantError fails unless err mentions want, or is nil when want is empty.
func wantError(t *testing.T, input string, err error, want string) {
	t.Helper()
	if (err == nil) != (want == "") || err != nil && !strings.Contains(err.Error(), want) {
		t.Errorf("%q: got error %v, want %q", input, err, want)
	}
}

func TestParsePermission(t *testing.T) {
	for id, want := range map[string]string{
		"access:device:query":   "",
		"ai:api-key:Create_2:x": "",
		"":                      "empty",
		"query":                 "fewer than three segments",
		"device:query":          "fewer than three segments",
		"access::query":         "empty segment",
		"access:device:query:":  "empty segment",
		"access:device:*":       "wildcard",
		"access：device:query":   "full-width colon",
		"a:b:c，a:b:d":           "full-width comma",
		"a:b:c,a:b:d":           "a comma",
		"a:b: c":                "a space",
		"a:b:c\u200b":           "U+200B",
		"a:b:设备":                "U+8BBE",
		"a:b.c:d":               "'.'",
	} {
		_, err := policy.ParsePermission(id)
		wantError(t, id, err, want)
	}
}

// These hold under a permission_pattern too, where no other check of the form is made.
func TestValidatePermission(t *testing.T) {
	for id, want := range map[policy.Permission]string{
		"设备.添加": "", "a,b": "a comma", "a b": "a space", "a，b": "full-width comma", "a\xffb": "U+FFFD", "a\tb": "U+0009",
	} {
		wantError(t, string(id), id.Validate(), want)
	}
}

func TestParseRole(t *testing.T) {
	for name, want := range map[string]string{
		"ROLE_admin": "", "管理员": "", "प्रबंधक": "", "Domain Admins": "", "org:read.all-1": "",
		"": "empty", " admin": "space", "a,b": "a comma", "a\nb": "U+000A", "*": "'*'",
	} {
		_, err := policy.ParseRole(name)
		wantError(t, name, err, want)
	}
}

func TestGrantCovers(t *testing.T) {
	const p = "access:device:query"
	for grant, want := range map[policy.Grant]bool{
		p: true, "*": true, "*:*:*": true, "access:*": true, "access:*:*": true, "access:device:*": true,
		"": false, "Access:device:query": false, "access": false, "access:": false, "access:device": false,
		"access:dev*": false, "acc*": false, "**": false, ":*": false, "*:device:*": false, "access:*:query": false,
		"access:area:*": false, "access:device:query:*": false, "acces:*": false, "access:x": false, "a": false,
	} {
		holdings := &policy.Holdings{Grants: []policy.Grant{"other:x:y", grant}}
		if grant.Covers(p) != want || holdings.HasPermission(p) != want {
			t.Errorf("%q covers %q: want %v", grant, p, want)
		}
	}
}

func TestTheAnonymousCallerHoldsNothing(t *testing.T) {
	var anonymous *policy.Holdings
	if anonymous.HasPermission("a:b:c") || anonymous.HasRole("admin") {
		t.Error("the anonymous caller holds something")
	}
}

func TestNothingCoversAnEmptyOrWildPermission(t *testing.T) {
	holdings := &policy.Holdings{Roles: []policy.Role{""}, Grants: []policy.Grant{"", "*", "access:*"}}
	if holdings.HasPermission("") || holdings.HasPermission("access:*") || holdings.HasRole("") {
		t.Error("an empty or wild name is held")
	}
}
