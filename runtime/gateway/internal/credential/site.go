package credential

import (
	"net/http"
	"slices"
	"strings"
)

// A siteCheck keeps other sites from acting with a user's cookie.
type siteCheck struct {
	protection http.CrossOriginProtection
	trusted    []string // the origins that CORS lets send credentials
}

func (s *siteCheck) check(r *http.Request) error {
	if isUpgrade(r.Header) {
		// A handshake is a GET, but CORS does not keep its replies from the page.
		r = &http.Request{Method: http.MethodPost, Host: r.Host, URL: r.URL, Header: r.Header}
	}
	if s.protection.Check(r) == nil || s.trusts(r.Header.Get("Origin")) {
		return nil
	}
	return ErrCrossSite
}

// isUpgrade also looks for the key, since a proxy leaves Upgrade out of its sub-request.
func isUpgrade(header http.Header) bool {
	return len(header["Upgrade"]) > 0 || len(header["Sec-Websocket-Key"]) > 0
}

func (s *siteCheck) trusts(origin string) bool {
	return slices.ContainsFunc(s.trusted, func(pattern string) bool {
		scheme, domain, wild := strings.Cut(pattern, "*")
		return origin == pattern || wild && strings.HasPrefix(origin, scheme) && strings.HasSuffix(origin, domain)
	})
}
