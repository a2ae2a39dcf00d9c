// Command access is a door-access service. Its rules stand beside its handlers,
// in internal/device and internal/overview.
package main

import (
	"flag"
	"log/slog"
	"net/http"
	"os"
	"time"

	"github.com/permcheck/permcheck/examples/access/internal/device"
	"github.com/permcheck/permcheck/examples/access/internal/overview"
	"github.com/permcheck/permcheck/runtime/guard"
)

//go:generate go tool permcheck generate

func main() {
	listen := flag.String("listen", "127.0.0.1:8090", "address to serve on")
	flag.Parse()
	if err := serve(*listen); err != nil {
		slog.Error("access stopped", "error", err)
		os.Exit(1)
	}
}

func serve(address string) error {
	gate, err := guard.FromEnv()
	if err != nil {
		return err
	}
	store, err := device.SampleStore()
	if err != nil {
		return err
	}

	mux := http.NewServeMux()
	device.RegisterDevices(mux, device.NewDevices(store))
	overview.Register(mux)
	mux.HandleFunc("GET /healthz", func(http.ResponseWriter, *http.Request) {})

	server := &http.Server{Addr: address, Handler: gate.Wrap(mux), ReadHeaderTimeout: 10 * time.Second}
	return server.ListenAndServe()
}
