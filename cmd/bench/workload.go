//go:build linux

package main

import (
	"crypto/rand"
	"crypto/rsa"
	"crypto/x509"
	"encoding/pem"
	"fmt"
	mathrand "math/rand/v2"
	"net/http"
	"path/filepath"
	"runtime"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/golang-jwt/jwt/v5"
	"golang.org/x/sync/errgroup"

	"github.com/permcheck/permcheck/internal/testenv"
	"github.com/permcheck/permcheck/runtime/policy"
)

const (
	routeCount         = 2384
	permissionsPerUser = 20
	keyID              = "bench"
)

// loadRoutes returns the corpus's routes or, without it, as many made-up ones.
func loadRoutes(corpus string) ([]testenv.YudaoRow, error) {
	if corpus != "" {
		return testenv.ReadYudao(filepath.Join(corpus, "routes", "yudao.tsv"))
	}
	fmt.Println("PERMCHECK_CORPUS is not set, so the routes are made up.")
	routes := make([]testenv.YudaoRow, routeCount)
	methods := [...]policy.Method{http.MethodGet, http.MethodPost}
	for i := range routes {
		module, feature, action := fmt.Sprint("m", i/160), fmt.Sprint("f", i/8), fmt.Sprint("a", i%8)
		routes[i] = testenv.YudaoRow{
			Service: module, Method: methods[i%2], Path: "/api/" + module + "/" + feature + "/" + action,
			Permissions: []policy.Permission{policy.Permission(module + ":" + feature + ":" + action)},
		}
	}
	return routes, nil
}

// timesTen returns routes and nine copies, each with services, paths and permissions of its own.
func timesTen(routes []testenv.YudaoRow) []testenv.YudaoRow {
	all := slices.Clone(routes)
	for n := range 9 {
		suffix := fmt.Sprint("-copy", n)
		for _, route := range routes {
			route.Service, route.Path = route.Service+suffix, "/api"+suffix+route.Path
			route.Permissions = slices.Clone(route.Permissions)
			for i := range route.Permissions {
				route.Permissions[i] += policy.Permission(suffix)
			}
			all = append(all, route)
		}
	}
	return all
}

func groupByService(routes []testenv.YudaoRow) map[string][]testenv.YudaoRow {
	services := map[string][]testenv.YudaoRow{}
	for _, route := range routes {
		services[route.Service] = append(services[route.Service], route)
	}
	return services
}

func modulesOf(routes []testenv.YudaoRow) []string {
	var modules []string
	for _, route := range routes {
		for _, p := range route.Permissions {
			modules = append(modules, p.Module())
		}
	}
	slices.Sort(modules)
	return slices.Compact(modules)
}

// An issuer signs RS256 tokens.
type issuer struct {
	key       *rsa.PrivateKey
	publicPEM string
}

func newIssuer() (*issuer, error) {
	key, err := rsa.GenerateKey(rand.Reader, 2048)
	if err != nil {
		return nil, err
	}
	der, err := x509.MarshalPKIXPublicKey(&key.PublicKey)
	return &issuer{key, string(pem.EncodeToMemory(&pem.Block{Type: "PUBLIC KEY", Bytes: der}))}, err
}

// A call is a request that its user may make.
type call struct{ user, jti, token, method, path string }

func (i *issuer) calls(routes []testenv.YudaoRow, firstUser, count int) ([]call, error) {
	return i.callsOf(http.MethodGet, routes, firstUser, count)
}

// callsOf returns one call each for count users, spread over the restricted routes of a method.
func (i *issuer) callsOf(method string, routes []testenv.YudaoRow, firstUser, count int) ([]call, error) {
	targets := slices.DeleteFunc(slices.Clone(routes), func(r testenv.YudaoRow) bool {
		return string(r.Method) != method || len(r.Permissions) == 0 || len(r.Roles) > 0 || strings.Contains(r.Path, "{")
	})
	calls := make([]call, count)
	var signers errgroup.Group
	signers.SetLimit(runtime.NumCPU())
	for n := range calls {
		signers.Go(func() (err error) {
			var held []policy.Permission
			for k := range permissionsPerUser {
				held = append(held, targets[(n+k)%len(targets)].Permissions[0])
			}
			path := targets[(n+permissionsPerUser/2)%len(targets)].Path
			c := call{user: strconv.Itoa(firstUser + n), jti: rand.Text(), method: method, path: path}
			token := jwt.NewWithClaims(jwt.SigningMethodRS256, jwt.MapClaims{
				"sub": c.user, "jti": c.jti, "username": "user" + c.user, "roles": []string{"staff"}, "permissions": held,
				"iat": time.Now().Unix(), "exp": time.Now().Add(time.Hour).Unix(),
			})
			token.Header["kid"] = keyID
			c.token, err = token.SignedString(i.key)
			calls[n] = c
			return err
		})
	}
	err := signers.Wait()
	// In the routes' order, each service would get a burst of calls, and then none for seconds.
	mathrand.New(mathrand.NewPCG(1, 2)).Shuffle(count, func(i, j int) { calls[i], calls[j] = calls[j], calls[i] })
	return calls, err
}
