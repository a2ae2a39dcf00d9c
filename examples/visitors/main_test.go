package main

import (
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/permcheck/permcheck/examples/visitors/internal/perm"
	"github.com/permcheck/permcheck/runtime/guard/guardtest"
	"github.com/permcheck/permcheck/runtime/policy"
)

func TestAVisitFromInvitationToApproval(t *testing.T) {
	var (
		rights  = []policy.Permission{perm.VisitorVisitQuery, perm.VisitorVisitApprove}
		host    = &guardtest.User{ID: "4"}
		clerk   = &guardtest.User{ID: "3", Permissions: rights}
		manager = &guardtest.User{ID: "2", Permissions: rights, Roles: []policy.Role{perm.RoleSecurityManager}}
	)
	service := newHandler(guardtest.Gate())
	for _, step := range []struct {
		user          *guardtest.User // nil is anonymous
		request, body string
		status        int
		reply         string
	}{
		{nil, "GET /hours", "", 200, `"opens":"08:00"`},
		{nil, "POST /visits", `{"visitor":"Nobody's guest"}`, 401, "Authentication required"},
		{host, "POST /visits", `{"visitor":" "}`, 400, "needs a name"},
		{host, "POST /visits", `{"visitor":"李雷"}`, 201, `"host":"4","id":1,"visitor":"李雷"`},
		{host, "GET /visits", "", 403, "Permission denied"},
		{clerk, "GET /visits/mine", "", 200, "[]"},
		{nil, "PUT /visits/one/approval", "", 401, "Authentication required"},
		{clerk, "PUT /visits/1/approval", "", 403, "Permission denied"},
		{host, "GET /visits/mine", "", 200, `"approved":false`},
		{manager, "PUT /visits/2/approval", "", 404, "no such visit"},
		{manager, "PUT /visits/1/approval", "", 200, `"approved":true`},
		{manager, "POST /visits", `{"visitor":"A friend"}`, 201, `"id":2`},
		{manager, "PUT /visits/2/approval", "", 403, "Permission denied"},
		{clerk, "GET /visits", "", 200, `{"approved":false,"host":"2"`},
		{manager, "DELETE /visits", "", 405, "Method not allowed"},
	} {
		method, path, _ := strings.Cut(step.request, " ")
		r := guardtest.Anonymous(httptest.NewRequest(method, "/api/visitor"+path, strings.NewReader(step.body)))
		if step.user != nil {
			r = guardtest.As(r, *step.user)
		}
		w := httptest.NewRecorder()
		service.ServeHTTP(w, r)
		if w.Code != step.status || !strings.Contains(w.Body.String(), step.reply) {
			t.Fatalf("%s as %v: got %d %s, want %d with %s", step.request, step.user, w.Code, w.Body, step.status, step.reply)
		}
	}
}

func TestOnlyTheProbeIsServedWithoutTheGateway(t *testing.T) {
	for path, want := range map[string]int{"/healthz": http.StatusOK, "/api/visitor/hours": http.StatusUnauthorized} {
		w := httptest.NewRecorder()
		newHandler(guardtest.Gate()).ServeHTTP(w, httptest.NewRequest(http.MethodGet, path, nil))
		if w.Code != want {
			t.Errorf("GET %s: got %d, want %d", path, w.Code, want)
		}
	}
}
