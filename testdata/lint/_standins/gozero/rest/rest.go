// Package rest stands in for go-zero's, which links a JWT library for all its users.
package rest

import _ "github.com/golang-jwt/jwt/v5"

type RouteOption func()

func WithJwt(secret string) RouteOption   { return nil }
func WithPrefix(group string) RouteOption { return nil }
