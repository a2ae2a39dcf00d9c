package imports

import (
	"example.com/lint/imports/directory"
	_ "example.com/lint/imports/excused"
	_ "example.com/lint/imports/login/password" // want "securityimport: .* brings in a banned package: imports/login/password/password.go:6"
	_ "example.com/lint/imports/middle"         // want `securityimport: .*: imports/middle/middle.go:3 imports "example.com/lint/imports/helper", imports/helper/helper.go:3 imports "github.com/golang-jwt/jwt/v5"`
	_ "example.com/lint/imports/tested"
)

func name(users directory.Client) directory.User {
	return users.ByID("7") // want "noauthn: directory.ByID is in a user_lookup package"
}
