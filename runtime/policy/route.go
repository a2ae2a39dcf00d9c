package policy

import (
	"fmt"
	"slices"
	"strings"
)

// A Method is an HTTP method in upper case, or [AnyMethod].
type Method string

// AnyMethod matches every method that has no route of its own at the same pattern.
const AnyMethod Method = "ANY"

const (
	methodGet  Method = "GET"
	methodHead Method = "HEAD"
)

// A closed list, so that a misspelt method is an error and not a route that nobody reaches.
var knownMethods = []Method{
	methodGet, methodHead, "POST", "PUT", "PATCH", "DELETE", "OPTIONS", "TRACE", "CONNECT", "QUERY",
	"PROPFIND", "PROPPATCH", "MKCOL", "COPY", "MOVE", "LOCK", "UNLOCK", "REPORT", "SEARCH", "PURGE",
	AnyMethod,
}

// ParseMethod checks that name is a known HTTP method or "ANY".
func ParseMethod(name string) (Method, error) {
	if slices.Contains(knownMethods, Method(name)) {
		return Method(name), nil
	}
	if upper := strings.ToUpper(name); slices.Contains(knownMethods, Method(upper)) {
		return "", fmt.Errorf("method %q is not in upper case; use %s", name, upper)
	}
	return "", fmt.Errorf("method %q is unknown; use an HTTP method such as GET or POST, or ANY", name)
}

// A Route is one endpoint and what it asks of its caller.
type Route struct {
	Method  Method `json:"method"`
	Path    string `json:"path"`              // a template for [ParsePattern]
	Handler string `json:"handler,omitempty"` // the Go handler or OpenAPI operation, for people
	Requirement
}

// String returns the method and the path.
func (r Route) String() string { return string(r.Method) + " " + r.Path }

// parse validates r and returns its pattern.
func (r Route) parse() (Pattern, error) {
	pattern, err := ParsePattern(r.Path)
	if err == nil {
		_, err = ParseMethod(string(r.Method))
	}
	if err == nil {
		err = r.Validate()
	}
	if err != nil {
		return Pattern{}, fmt.Errorf("route %q: %w", r.String(), err)
	}
	return pattern, nil
}
