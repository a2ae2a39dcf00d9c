package main

import (
	"net/http"
	_ "net/http/pprof" // want "apiprefix: importing net/http/pprof"

	"github.com/permcheck/permcheck/runtime/guard"
)

func main() {
	gate, _ := guard.FromEnv()
	http.ListenAndServe("127.0.0.1:0", gate.Wrap(http.DefaultServeMux))
}
