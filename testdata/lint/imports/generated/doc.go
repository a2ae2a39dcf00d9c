package generated // want `securityimport: "github.com/golang-jwt/jwt/v5", imported at imports/generated/wire_gen.go:5, handles tokens`
