package oapi

import (
	"cmp"
	"fmt"
	"math/rand/v2"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/gin-gonic/gin"
	"github.com/go-chi/chi/v5"
	"github.com/labstack/echo/v4"
	echo5 "github.com/labstack/echo/v5"

	"github.com/permcheck/permcheck/runtime/policy"
)

// A router registers routes as oapi-codegen's servers do. Each handler answers with its name.
type router func() (handler http.Handler, add func(method, template, name string))

func named(name string) http.HandlerFunc {
	return func(w http.ResponseWriter, _ *http.Request) { w.Header().Set(reachedHeader, name) }
}

func withColons(template string) string {
	return parameter.ReplaceAllString(strings.ReplaceAll(template, ":", `\:`), ":$1")
}

func ginWith(configure func(*gin.Engine)) router {
	return func() (http.Handler, func(method, template, name string)) {
		engine := gin.New()
		configure(engine)
		// Its search panics on a few paths, which then reach nothing.
		return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
				defer func() { _ = recover() }()
				engine.ServeHTTP(w, r)
			}), func(method, template, name string) {
				engine.Handle(method, withColons(template), gin.WrapH(named(name)))
			}
	}
}

var routers = map[string]router{
	"net/http": func() (http.Handler, func(method, template, name string)) {
		mux := http.NewServeMux()
		return mux, func(method, template, name string) {
			if strings.HasSuffix(template, "/") {
				template += "{$}"
			}
			mux.Handle(method+" "+template, named(name))
		}
	},
	"chi": func() (http.Handler, func(method, template, name string)) {
		mux := chi.NewRouter()
		return mux, func(method, template, name string) { mux.Method(method, template, named(name)) }
	},
	"gin":          ginWith(func(*gin.Engine) {}),
	"gin raw":      ginWith(func(engine *gin.Engine) { engine.UseRawPath = true }),
	"gin cleaning": ginWith(func(engine *gin.Engine) { engine.RemoveExtraSlash = true }),
	"echo v4": func() (http.Handler, func(method, template, name string)) {
		e := echo.New()
		return e, func(method, template, name string) {
			e.Add(method, withColons(template), echo.WrapHandler(named(name)))
		}
	},
	"echo v5": func() (http.Handler, func(method, template, name string)) {
		e := echo5.New()
		return e, func(method, template, name string) {
			e.Add(method, withColons(template), echo5.WrapHandler(named(name)))
		}
	},
}

func randomRoute(random *rand.Rand) policy.Route {
	var template string
	for i := range 1 + random.IntN(3) {
		segment := pick(random, "a", "b", "ab", "a.j", "P", "P", "P", "P", "aP", "abP", "P.j", "P.j.z", "P.Q", "P-Q", "aP.j", "P:go", "P:gone", "P:Q")
		template += "/" + strings.NewReplacer("P", fmt.Sprintf("{p%d}", i), "Q", fmt.Sprintf("{q%d}", i)).Replace(segment)
	}
	return policy.Route{
		Method:      pick[policy.Method](random, "GET", "GET", "GET", "HEAD", "POST"),
		Path:        template + pick(random, "", "", "", "", "/"),
		Requirement: policy.Requirement{Access: policy.Public},
	}
}

// accepts reports whether a router starts with these routes.
func accepts(newRouter router, routes []policy.Route) (handler http.Handler, ok bool) {
	defer func() { ok = recover() == nil }()
	handler, add := newRouter()
	for i, route := range routes {
		add(string(route.Method), route.Path, strconv.Itoa(i))
	}
	return handler, true
}

// echoTwins reports whether echo takes two routes for one, which the generator deals with.
func echoTwins(a, b policy.Route) bool {
	shape := func(route policy.Route) []string {
		segments := strings.Split(route.Path, "/")
		for i, segment := range segments {
			if prefix, rest, found := strings.Cut(segment, "{"); found {
				_, verb, _ := strings.Cut(rest, "}:")
				if strings.Contains(verb, "{") {
					verb = ""
				}
				segments[i] = prefix + "{}" + verb
			}
		}
		return segments
	}
	return a.Method == b.Method && slices.Equal(shape(a), shape(b))
}

// randomService returns routes that the matcher and a router both take.
func randomService(random *rand.Rand, name string) (routes []policy.Route, matcher *policy.Matcher, handler http.Handler) {
	for tries := 0; tries < 20 || routes == nil; tries++ {
		route := randomRoute(random)
		if strings.HasPrefix(name, "echo") && slices.ContainsFunc(routes, func(other policy.Route) bool { return echoTwins(route, other) }) {
			continue
		}
		more := append(slices.Clone(routes), route)
		if m, err := policy.NewMatcher(more); err == nil {
			if h, ok := accepts(routers[name], more); ok {
				routes, matcher, handler = more, m, h
			}
		}
	}
	return routes, matcher, handler
}

func TestMatchLenientCoversTheRouteThatARouterChooses(t *testing.T) {
	words := []string{"a", "b", "ab", "x", ".j", ".z", ":go", ":gone"}
	for name := range routers {
		t.Run(name, func(t *testing.T) {
			routed := 0
			for seed := range uint64(100) {
				random := rand.New(rand.NewPCG(seed, 1))
				routes, matcher, handler := randomService(random, name)
				for range 200 {
					method, path := pick(random, "GET", "GET", "HEAD", "POST"), oddPath(random, pick(random, routes...).Path, words)
					r := parse(method, path)
					if r == nil {
						continue
					}
					match, err := matcher.MatchLenient(policy.Method(method), cmp.Or(r.URL.RawPath, r.URL.EscapedPath()))
					reached, _ := serve(handler, r)
					if reached == "" || err == policy.ErrBadPath {
						continue
					}
					routed++
					if i, _ := strconv.Atoi(reached); i != match.Route && !slices.Contains(match.Also, i) {
						t.Fatalf("seed %d: %s %s reaches %s, but the match is %v among %q", seed, method, path, &routes[i], match, routes)
					}
				}
			}
			if routed < 1000 {
				t.Errorf("only %d requests reached a route", routed)
			}
		})
	}
}
