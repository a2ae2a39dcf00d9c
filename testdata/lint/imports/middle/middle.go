package middle

import _ "example.com/lint/imports/helper" // want `securityimport: "example.com/lint/imports/helper" brings in a banned package: imports/helper/helper.go:3 imports "github.com/golang-jwt/jwt/v5", which handles tokens`
