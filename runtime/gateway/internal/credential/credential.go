// Package credential finds the token in a request, and removes it.
package credential

import (
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strings"

	"github.com/permcheck/permcheck/internal/gatewayconfig"
)

const (
	headerAuthorization = "Authorization"
	headerCookie        = "Cookie"
	// HeaderProtocol lists a WebSocket's subprotocols.
	HeaderProtocol = "Sec-Websocket-Protocol"
)

// The faults of a request's token that show before it is verified.
var (
	ErrMissing   = errors.New("the request has no token")
	ErrCrossSite = errors.New("another site's page sent the token's cookie with a write or an upgrade")
	errRepeated  = errors.New("the header or cookie that holds the token is repeated")
)

// A Finder knows the places that may hold a token.
type Finder struct {
	from     gatewayconfig.TokenFrom
	carriers []string
	maxBytes int
	sites    siteCheck
}

// NewFinder returns the finder for a config.
func NewFinder(config *gatewayconfig.Config) *Finder {
	f := &Finder{from: config.TokenFrom, carriers: config.TokenFrom.Carriers(), maxBytes: config.Limits.TokenBytes}
	if config.CORS != nil && config.CORS.Credentials {
		f.sites.trusted = config.CORS.Origins
	}
	return f
}

// Find returns the token in the first place that has one: the bearer header, the
// named header, the subprotocol, the cookie. A bad one is not passed over for
// the next.
func (f *Finder) Find(r *http.Request) (string, error) {
	token, err := f.search(r)
	switch {
	case err != nil:
		return "", err
	case token == "":
		return "", ErrMissing
	case len(token) > f.maxBytes:
		return "", fmt.Errorf("the token has %d bytes; raise limits.token_bytes, which is %d", len(token), f.maxBytes)
	}
	return token, nil
}

func (f *Finder) search(r *http.Request) (string, error) {
	for _, value := range r.Header[headerAuthorization] {
		if token, _ := cutBearer(value); token != "" {
			if len(r.Header[headerAuthorization]) > 1 {
				return "", errRepeated
			}
			return token, nil
		}
	}
	if values := r.Header[f.from.Header]; len(values) > 1 {
		return "", errRepeated
	} else if len(values) == 1 && values[0] != "" {
		if token, isBearer := cutBearer(values[0]); isBearer {
			return token, nil
		}
		return values[0], nil
	}
	if tokens, _ := f.splitProtocols(r.Header); len(tokens) > 0 {
		return only(tokens)
	}
	tokens, _ := f.splitCookies(r.Header)
	token, err := only(tokens)
	if token != "" {
		err = f.sites.check(r)
	}
	return token, err
}

// only refuses to choose between two tokens: a sibling domain can plant a second cookie.
func only(tokens []string) (string, error) {
	switch tokens = slices.Compact(tokens); len(tokens) {
	case 0:
		return "", nil
	case 1:
		return tokens[0], nil
	}
	return "", errRepeated
}

func cutBearer(value string) (token string, isBearer bool) {
	const scheme = "Bearer"
	if len(value) < len(scheme) || !strings.EqualFold(value[:len(scheme)], scheme) {
		return "", false
	}
	rest := value[len(scheme):]
	if rest != "" && rest[0] != ' ' && rest[0] != '\t' {
		return "", false
	}
	return strings.TrimSpace(rest), true
}

// splitProtocols parts the tokens, each of which follows the marker, from the
// real subprotocols.
func (f *Finder) splitProtocols(header http.Header) (tokens, others []string) {
	if f.from.WebSocketProtocol == "" {
		return nil, nil
	}
	announced := false
	for _, protocol := range items(header[HeaderProtocol], ",") {
		switch {
		case announced:
			tokens, announced = append(tokens, protocol), false
		case protocol == f.from.WebSocketProtocol:
			announced = true
		default:
			others = append(others, protocol)
		}
	}
	return tokens, others
}

// splitCookies keeps the other cookies as they were sent. net/http would drop
// those that it finds malformed, and write the rest anew.
func (f *Finder) splitCookies(header http.Header) (tokens, others []string) {
	if f.from.Cookie == "" {
		return nil, nil
	}
	for _, cookie := range items(header[headerCookie], ";") {
		if name, value, _ := strings.Cut(cookie, "="); strings.TrimSpace(name) == f.from.Cookie {
			tokens = append(tokens, strings.Trim(value, `" `))
		} else {
			others = append(others, cookie)
		}
	}
	return tokens, others
}

func items(lines []string, separator string) []string {
	var found []string
	for _, line := range lines {
		for item := range strings.SplitSeq(line, separator) {
			if item = strings.TrimSpace(item); item != "" {
				found = append(found, item)
			}
		}
	}
	return found
}

// Carriers returns the names of the headers that may hold a token.
func (f *Finder) Carriers() []string { return f.carriers }

// Rest returns what is left of a header without the token. Other credentials,
// such as Basic ones for a login route, stay.
func (f *Finder) Rest(header http.Header, name string) []string {
	var tokens, others []string
	separator := ", "
	switch name {
	case f.from.Header:
		return nil
	case headerAuthorization:
		if slices.ContainsFunc(header[name], hasBearer) {
			return nil
		}
	case HeaderProtocol:
		tokens, others = f.splitProtocols(header)
	case headerCookie:
		tokens, others = f.splitCookies(header)
		separator = "; "
	}
	switch {
	case len(tokens) == 0:
		return header[name]
	case len(others) == 0:
		return nil
	}
	return []string{strings.Join(others, separator)}
}

func hasBearer(value string) bool {
	_, isBearer := cutBearer(value)
	return isBearer
}

// Marker returns the subprotocol that announced a token in header, or "". A
// browser drops a WebSocket whose server picks none of those that it offered.
func (f *Finder) Marker(header http.Header) string {
	if tokens, _ := f.splitProtocols(header); len(tokens) > 0 {
		return f.from.WebSocketProtocol
	}
	return ""
}
