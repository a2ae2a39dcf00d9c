package main

import (
	"net/http"
	_ "net/http/pprof" // want "apiprefix: importing net/http/pprof"
)

func main() { (&http.Server{Addr: "127.0.0.1:0"}).ListenAndServe() }
