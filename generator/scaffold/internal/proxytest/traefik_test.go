package proxytest

import (
	"maps"
	"net/http"
	"net/url"
	"regexp"
	"slices"
	"strings"
	"testing"
)

type traefik struct {
	HTTP struct {
		Routers     map[string]traefikRouter
		Middlewares map[string]struct {
			ForwardAuth *traefikForwardAuth         `yaml:"forwardAuth"`
			StripPrefix struct{ Prefixes []string } `yaml:"stripPrefix"`
			Headers     struct {
				CustomRequestHeaders map[string]string `yaml:"customRequestHeaders"`
			}
		}
		Services map[string]struct {
			LoadBalancer struct {
				Servers          []struct{ URL string }
				ServersTransport string `yaml:"serversTransport"`
			} `yaml:"loadBalancer"`
		}
		ServersTransports map[string]struct {
			RootCAs []string `yaml:"rootCAs"`
		} `yaml:"serversTransports"`
	}
}

type traefikRouter struct {
	Rule, Service string
	Priority      int
	ParentRefs    []string `yaml:"parentRefs"`
	Middlewares   []string
}

type traefikForwardAuth struct {
	Address                  string
	TrustForwardHeader       bool     `yaml:"trustForwardHeader"`
	AuthResponseHeaders      []string `yaml:"authResponseHeaders"`
	AuthResponseHeadersRegex string   `yaml:"authResponseHeadersRegex"`
}

func newTraefik(t *testing.T, config string) http.Handler {
	if strings.Contains(config, "{{") {
		t.Error("Traefik would run this as a template")
	}
	return decodeYAML[traefik](t, config)
}

func (c *traefik) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	// The entry point replaces these, in their usual spelling alone.
	for _, name := range []string{"X-Forwarded-For", "X-Forwarded-Host", "X-Forwarded-Proto", "X-Forwarded-Port", "X-Real-Ip"} {
		r.Header.Del(name)
	}
	dropConnectionHeaders(r.Header)
	c.route(w, r, "")
}

// route gives r to the child of parent that matches it with the highest priority.
func (c *traefik) route(w http.ResponseWriter, r *http.Request, parent string) {
	var name string
	for candidate, router := range c.HTTP.Routers {
		isChild := slices.Contains(router.ParentRefs, parent) || parent == "" && router.ParentRefs == nil
		if isChild && router.matches(r) && (name == "" || router.Priority > c.HTTP.Routers[name].Priority) {
			name = candidate
		}
	}
	router, found := c.HTTP.Routers[name]
	if !found {
		http.NotFound(w, r)
		return
	}
	for _, middleware := range router.Middlewares {
		if !c.apply(middleware, w, r) {
			return
		}
	}
	if router.Service == "" {
		c.route(w, r, name)
		return
	}
	balancer := c.HTTP.Services[router.Service].LoadBalancer
	live := must(url.Parse(balancer.Servers[len(balancer.Servers)-1].URL))
	forwardTo(w, r, live, strings.Join(c.HTTP.ServersTransports[balancer.ServersTransport].RootCAs, ""), nil)
}

func (router traefikRouter) matches(r *http.Request) bool {
	switch parts := strings.Split(router.Rule, "`"); parts[0] {
	case "PathPrefix(":
		return strings.HasPrefix(r.URL.Path, parts[1])
	case "Header(":
		return slices.Contains(r.Header.Values(parts[1]), parts[3])
	case "HeaderRegexp(":
		return slices.ContainsFunc(r.Header.Values(parts[1]), regexp.MustCompile(parts[3]).MatchString)
	}
	panic("unknown rule " + router.Rule)
}

func (c *traefik) apply(name string, w http.ResponseWriter, r *http.Request) (goesOn bool) {
	middleware, defined := c.HTTP.Middlewares[name]
	if !defined {
		panic("unknown middleware " + name)
	}
	for header, value := range middleware.Headers.CustomRequestHeaders {
		if r.Header.Set(header, value); value == "" {
			r.Header.Del(header)
		}
	}
	for _, prefix := range middleware.StripPrefix.Prefixes {
		r.URL.Path, r.URL.RawPath = strings.TrimPrefix(r.URL.Path, prefix), strings.TrimPrefix(r.URL.RawPath, prefix)
	}
	return middleware.ForwardAuth == nil || middleware.ForwardAuth.allows(w, r)
}

// allows asks with a GET that has the client's headers, less hop-by-hop ones.
// Any 2xx allows, and every other answer goes to the client whole.
func (f *traefikForwardAuth) allows(w http.ResponseWriter, r *http.Request) bool {
	sub := must(http.NewRequestWithContext(r.Context(), http.MethodGet, f.Address, nil))
	sub.Header = r.Header.Clone()
	sub.Header.Del("Connection")
	sub.Header.Del("Upgrade")
	for name, value := range map[string]string{"X-Forwarded-Method": r.Method, "X-Forwarded-Uri": r.URL.RequestURI(), "X-Forwarded-Host": r.Host} {
		if !f.TrustForwardHeader || sub.Header.Get(name) == "" {
			sub.Header.Set(name, value)
		}
	}
	answer, err := askGateway(sub)
	if err != nil {
		w.WriteHeader(http.StatusInternalServerError)
		return false
	}
	defer answer.Body.Close()
	if answer.StatusCode/100 != 2 {
		relayWhole(w, answer)
		return false
	}
	pattern := regexp.MustCompile(f.AuthResponseHeadersRegex)
	replaced := func(name string) bool {
		return pattern.MatchString(name) || slices.ContainsFunc(f.AuthResponseHeaders, func(listed string) bool { return strings.EqualFold(listed, name) })
	}
	maps.DeleteFunc(r.Header, func(name string, _ []string) bool { return replaced(name) })
	for name, values := range answer.Header {
		if replaced(name) {
			r.Header[name] = values
		}
	}
	return true
}
