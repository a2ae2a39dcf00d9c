package main

import (
	"net/http"

	"example.com/lint/spec/apart"
	"example.com/lint/spec/foreign"
)

func main() { // want "unguarded: the Middleware in api is never installed"
	mux := http.NewServeMux()
	apart.RegisterHandlers(mux, nil, "/api")
	foreign.RegisterHandlers(mux, "/api") // want "unguarded: the generated server in example.com/lint/spec/foreign registers routes without a guard"
}
