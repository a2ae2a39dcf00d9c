// Package overview serves the routes that need no particular right.
//
//permcheck:prefix /api/access
package overview

import (
	"net/http"

	"github.com/permcheck/permcheck/examples/access/internal/reply"
	"github.com/permcheck/permcheck/runtime/identity"
	"github.com/permcheck/permcheck/runtime/policy"
)

// Hours tells anyone when the doors are open.
//
//permcheck:route GET /hours
//permcheck:public
func Hours(w http.ResponseWriter, _ *http.Request) {
	reply.JSON(w, http.StatusOK, map[string]string{"opens": "07:00", "closes": "22:00"})
}

// Me tells a signed-in user who the gateway takes them for.
//
//permcheck:route GET /me
//permcheck:authenticated
func Me(w http.ResponseWriter, r *http.Request) {
	user, _ := identity.From(r.Context())
	reply.JSON(w, http.StatusOK, struct {
		ID    string        `json:"id"`
		Name  string        `json:"name"`
		Roles []policy.Role `json:"roles"`
	}{user.ID(), user.Name(), user.Roles()})
}
