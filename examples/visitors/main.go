// Command visitors is a service for visits, written spec first. Its rules stand
// beside its operations, in api/openapi.yaml.
package main

import (
	"flag"
	"log/slog"
	"net/http"
	"os"
	"time"

	"github.com/permcheck/permcheck/examples/visitors/internal/api"
	"github.com/permcheck/permcheck/examples/visitors/internal/visit"
	"github.com/permcheck/permcheck/runtime/guard"
)

//go:generate go tool oapi-codegen -config api/oapi-codegen.yaml api/openapi.yaml
//go:generate go tool permcheck generate

const maxBody = 1 << 16

func main() {
	listen := flag.String("listen", "127.0.0.1:8091", "address to serve on")
	flag.Parse()
	if err := serve(*listen); err != nil {
		slog.Error("visitors stopped", "error", err)
		os.Exit(1)
	}
}

func serve(address string) error {
	gate, err := guard.FromEnv()
	if err != nil {
		return err
	}
	server := &http.Server{Addr: address, Handler: newHandler(gate), ReadHeaderTimeout: 10 * time.Second}
	return server.ListenAndServe()
}

func newHandler(gate *guard.Gate) http.Handler {
	operations := api.NewStrictHandlerWithOptions(new(visit.Book), nil, api.StrictHTTPServerOptions{
		ResponseErrorHandlerFunc: guard.WriteError, // 403 for identity.ErrNotAllowed
	})
	mux := http.NewServeMux()
	api.HandlerFromMuxWithBaseURL(operations, mux, "/api/visitor")
	mux.HandleFunc("GET /healthz", func(http.ResponseWriter, *http.Request) {})

	return gate.Wrap(api.Middleware(http.MaxBytesHandler(mux, maxBody)))
}
