package helper

import _ "github.com/golang-jwt/jwt/v5" // want `securityimport: "github.com/golang-jwt/jwt/v5" handles tokens`
