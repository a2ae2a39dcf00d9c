package main

import (
	"net/http"
	_ "net/http/pprof"
)

func main() {
	server := &http.Server{Addr: "127.0.0.1:0"}
	server.Handler = http.NewServeMux()
	server.ListenAndServe()
}
