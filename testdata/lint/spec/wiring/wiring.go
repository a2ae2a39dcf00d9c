package wiring

import (
	"net/http"

	"example.com/lint/spec/api"
)

func Guarded() http.Handler { return api.Middleware(api.Handler(nil)) }
