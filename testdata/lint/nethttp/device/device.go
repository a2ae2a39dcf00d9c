package device

import (
	"net/http"

	"github.com/permcheck/permcheck/runtime/identity"
)

//permcheck:prefix /api/device
type Devices struct{}

//permcheck:route POST /add
//permcheck:require permission=access:device:add
func (d *Devices) Add(w http.ResponseWriter, r *http.Request) {
	d.List(w, r)
	d.Delete(w, r) // want "unguarded: Devices.Delete is used without its guard"
}

//permcheck:route POST /delete
//permcheck:require permission=access:device:add role=admin
func (d *Devices) Delete(w http.ResponseWriter, r *http.Request) { d.Add(w, r) }

//permcheck:route GET /list
//permcheck:authenticated
func (d *Devices) List(_ http.ResponseWriter, r *http.Request) {
	ctx := r.Context()
	identity.RequireRole(ctx, "admin")                        // want "unguarded: the error of identity.RequireRole is dropped"
	_ = identity.RequirePermission(ctx, "access:device:view") // want "unguarded: the error of identity.RequirePermission is dropped"
	defer identity.RequireRole(ctx, "admin")                  // want "unguarded: the error"
	user, _ := identity.Require(ctx)                          // want "unguarded: the error of identity.Require is dropped"
	if _, err := identity.Require(ctx); err != nil {
		println(user.ID())
	}
}
