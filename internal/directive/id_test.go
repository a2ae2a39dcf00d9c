package directive

import (
	"go/token"
	"regexp"
	"strings"
	"testing"

	"github.com/permcheck/permcheck/runtime/policy"
)

func TestIDForm(t *testing.T) {
	one, two := NewIDForm([]string{"access"}, nil), NewIDForm([]string{"access", "visitor"}, nil)
	older := NewIDForm([]string{"access"}, regexp.MustCompile(`[A-Z]+|[A-Z]+_[A-Z]+`))
	for _, c := range []struct {
		form             IDForm
		id, message, fix string
	}{
		{one, "access:device:query", "", ""},
		{one, "access:device:query:all", "", ""},
		{one, "device:query", `has no module prefix; use "access:device:query"`, "access:device:query"},
		{two, "device:query", "put one of access, visitor before it", ""},
		{one, "access:query", "fewer than three segments", ""},
		{one, "query", "where module is access", ""},
		{one, "video:device:query", `add "video" to modules`, ""},
		{one, "acess:device:query", `did you mean "access:device:query"`, ""},
		{one, "Access:device:query", "did you mean", "access:device:query"},
		{one, "access：device：query", "U+FF1A", "access:device:query"},
		{one, "access::query", "empty segment", ""},
		{one, "video:a.b:query", "contains '.'", ""},
		{IDForm{}, "video:device:query", "", ""},
		{IDForm{}, "device:query", "fewer than three segments", ""},
		{older, "DEVICE_ADD", "", ""},
		{older, "DEVICE_ADD1", "does not match permission_pattern", ""},
		{older, "access:device:query", "does not match permission_pattern", ""},
	} {
		fix, err := c.form.Check(c.id)
		if fix != c.fix || (err == nil) != (c.message == "") || err != nil && !strings.Contains(err.Error(), c.message) {
			t.Errorf("Check(%q) = %q, %v; want %q, %q", c.id, fix, err, c.fix, c.message)
		}
	}
}

func TestConstantNames(t *testing.T) {
	for _, c := range [][2]string{
		{PermissionName("access:device:add"), "AccessDeviceAdd"},
		{PermissionName("ai:api-key:get_all"), "AiApiKeyGetAll"},
		{PermissionName("3d:model:view"), "Permission3dModelView"},
		{PermissionName("设备:查询"), "Permission设备查询"},
		{RoleName("security_manager"), "RoleSecurityManager"},
		{RoleName("site manager"), "RoleSiteManager"},
		{RoleName("管理员"), "Role管理员"},
		{RoleName("éditeur"), "RoleÉditeur"},
		{RoleName(policy.Role("कि")), "Roleक_093F"},
		{RoleName("-"), "Role_002D"},
	} {
		if c[0] != c[1] || !token.IsIdentifier(c[0]) || !token.IsExported(c[0]) {
			t.Errorf("got %s, want the exported name %s", c[0], c[1])
		}
	}
}
