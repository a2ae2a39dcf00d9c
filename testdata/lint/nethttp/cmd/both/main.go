package main

import (
	_ "expvar" // want "apiprefix: importing expvar adds /debug/vars, outside /api, to the default mux, which nethttp/cmd/both/main.go:10 serves"
	"net/http"

	_ "example.com/lint/nethttp/profiled" // want `apiprefix: nethttp/profiled/profiled.go:3 imports "net/http/pprof", and that adds /debug/pprof/`
)

func main() { http.ListenAndServe("127.0.0.1:0", nil) }
