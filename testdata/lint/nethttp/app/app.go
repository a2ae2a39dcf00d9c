package app

import (
	"net/http"

	"example.com/lint/nethttp/device"
	_ "github.com/permcheck/permcheck/runtime/guard/guardtest" // want "unguarded: guardtest lets a program act as any user"
)

type App struct{ Devices *device.Devices }

func (a App) Guarded() http.Handler { return device.GuardDevicesList(a.Devices) }

func Open() http.Handler { return http.HandlerFunc(func(http.ResponseWriter, *http.Request) {}) }

func Router() http.Handler {
	mux := http.NewServeMux()
	device.RegisterDevices(mux, nil)
	return mux
}

func Logged(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		println(r.URL)
		next.ServeHTTP(w, r)
	})
}

func Handle(mux *http.ServeMux, pattern string, handler http.Handler) {
	mux.Handle(pattern, Logged(handler))
}
