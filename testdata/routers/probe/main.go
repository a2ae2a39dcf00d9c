// Command probe reads trials as JSON, sets up a real router for each, and writes
// whether it panicked and which route each request reached.
package main

import (
	"encoding/json"
	"fmt"
	"log"
	"net/http"
	"net/http/httptest"
	"os"

	"github.com/gin-gonic/gin"
	"github.com/go-chi/chi/v5"
	fiber2 "github.com/gofiber/fiber/v2"
	fiber3 "github.com/gofiber/fiber/v3"
	echo4 "github.com/labstack/echo/v4"
	echo5 "github.com/labstack/echo/v5"
	"github.com/valyala/fasthttp"
)

type trial struct {
	Router string // its import path
	Routes []struct {
		Path    string
		Methods []string
	}
	Requests []struct{ Method, Path string }
}

type outcome struct {
	Panic   string
	Reached []int // for each request, the index of a route, or -1
}

type router struct {
	add   func(method, path string, reached func())
	serve func(method, path string)
}

func main() {
	gin.SetMode(gin.ReleaseMode)
	var trials []trial
	if err := json.NewDecoder(os.Stdin).Decode(&trials); err != nil {
		log.Fatal(err)
	}
	outcomes := make([]outcome, len(trials))
	for i, t := range trials {
		outcomes[i] = try(t)
	}
	if err := json.NewEncoder(os.Stdout).Encode(outcomes); err != nil {
		log.Fatal(err)
	}
}

func try(t trial) (o outcome) {
	defer func() {
		if cause := recover(); cause != nil {
			o.Panic = fmt.Sprint(cause)
		}
	}()
	r := newRouter(t.Router)
	for i, route := range t.Routes {
		if route.Methods == nil {
			route.Methods = []string{""}
		}
		for _, method := range route.Methods {
			r.add(method, route.Path, func() { o.Reached[len(o.Reached)-1] = i })
		}
	}
	for _, request := range t.Requests {
		o.Reached = append(o.Reached, -1)
		r.serve(request.Method, request.Path)
	}
	return o
}

func newRouter(path string) router {
	switch path {
	case "net/http":
		r := http.NewServeMux()
		return router{func(_, path string, reached func()) {
			r.HandleFunc(path, func(http.ResponseWriter, *http.Request) { reached() })
		}, serveHTTP(r)}
	case "github.com/go-chi/chi/v5":
		r := chi.NewRouter()
		return router{func(method, path string, reached func()) {
			r.MethodFunc(method, path, func(http.ResponseWriter, *http.Request) { reached() })
		}, serveHTTP(r)}
	case "github.com/gin-gonic/gin":
		r := gin.New()
		return router{func(method, path string, reached func()) {
			r.Handle(method, path, func(*gin.Context) { reached() })
		}, serveHTTP(r)}
	case "github.com/labstack/echo/v4":
		r := echo4.New()
		return router{func(method, path string, reached func()) {
			r.Add(method, path, func(echo4.Context) error { reached(); return nil })
		}, serveHTTP(r)}
	case "github.com/labstack/echo/v5":
		r := echo5.New()
		return router{func(method, path string, reached func()) {
			r.Add(method, path, func(*echo5.Context) error { reached(); return nil })
		}, serveHTTP(r)}
	case "github.com/gofiber/fiber/v2":
		r := fiber2.New()
		return router{func(method, path string, reached func()) {
			r.Add(method, path, func(*fiber2.Ctx) error { reached(); return nil })
		}, serveFast(r.Handler)}
	case "github.com/gofiber/fiber/v3":
		r := fiber3.New()
		return router{func(method, path string, reached func()) {
			r.Add([]string{method}, path, func(fiber3.Ctx) error { reached(); return nil })
		}, serveFast(r.Handler)}
	}
	panic("unknown router " + path)
}

func serveHTTP(handler http.Handler) func(method, path string) {
	return func(method, path string) {
		handler.ServeHTTP(httptest.NewRecorder(), httptest.NewRequest(method, path, nil))
	}
}

func serveFast(handler func() fasthttp.RequestHandler) func(method, path string) {
	return func(method, path string) {
		var ctx fasthttp.RequestCtx
		ctx.Request.Header.SetMethod(method)
		ctx.Request.SetRequestURI(path)
		handler()(&ctx)
	}
}
