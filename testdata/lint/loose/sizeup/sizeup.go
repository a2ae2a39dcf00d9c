// Package sizeup shows which rules run with no permcheck.yaml.
package sizeup

import (
	"net/http"

	"github.com/permcheck/permcheck/runtime/identity"
)

func routes(user identity.User) {
	http.HandleFunc("/admin", func(http.ResponseWriter, *http.Request) {}) // want "unguarded: /admin is registered without a guard"
	user.HasPermission("any:module:goes")
	user.HasPermission("device:query") // want "permissionid: .*fewer than three segments"
}
