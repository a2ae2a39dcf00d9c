package main

import (
	"net/http"

	"example.com/lint/spec/api"
)

func main() { // want "unguarded: the Middleware in api is never installed, so the operations of openapi.yaml are served without a guard"
	mux := http.NewServeMux()
	mux.Handle("/api/", api.Handler(nil))
	api.Middleware(mux)
	http.ListenAndServe("127.0.0.1:0", mux)
}
