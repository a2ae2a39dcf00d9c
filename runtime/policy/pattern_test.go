package policy_test

import (
	"strings"
	"testing"

	"github.com/permcheck/permcheck/runtime/policy"
)

func TestPatternShape(t *testing.T) {
	for text, want := range map[string]string{
		"/":                   "/",
		"/a/":                 "/a/",
		"/%61/{user-id}":      "/a/{}",
		"/{base}...{head}":    "/{}...{}",
		"/v{n}/{id}:apply":    "/v{}/{}:apply",
		"/a%2Fb/%7B%7D":       "/a%2Fb/%7B%7D",
		"/设备/{rest...}":       "/%E8%AE%BE%E5%A4%87/{...}",
		"/.well-known/{name}": "/.well-known/{}",
	} {
		pattern, err := policy.ParsePattern(text)
		if err != nil || pattern.Shape() != want || pattern.String() != text {
			t.Errorf("%q: got shape %q and error %v, want %q", text, pattern.Shape(), err, want)
		}
	}
}

func TestBadPatterns(t *testing.T) {
	for text, want := range map[string]string{
		"":                        "does not start with '/'",
		"api":                     "does not start with '/'",
		"/a//b":                   "empty segment",
		"/a?b=1":                  "'?'",
		"/a#b":                    "'#'",
		"/a\xff":                  "U+FFFD",
		"/a\u200b":                "U+200B",
		"/a b":                    "a space",
		"/a/../b":                 "dot segment",
		"/a/%2e":                  "dot segment",
		"/{id":                    "'{' with no '}'",
		"/id}":                    "'}' with no '{'",
		"/{}":                     "no name",
		"/{id:[0-9]+}":            "in the parameter",
		"/{a}{b}":                 "no text between",
		"/{id}/{id}":              "twice",
		"/{rest...}/a":            "must come last",
		"/a{rest...}":             "inside a segment",
		"/a/**":                   "{name...}",
		"/100%":                   "%25",
		strings.Repeat("/a", 129): "more than 128 segments",
	} {
		_, err := policy.ParsePattern(text)
		wantError(t, text, err, want)
	}
}

// Whatever parses can be served, and has one shape however it is spelt.
func FuzzParsePattern(f *testing.F) {
	for _, seed := range []string{"/", "/a/{id}", "/{a}.{b}/{c...}", "/%2F/{", "/设备"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		pattern, err := policy.ParsePattern(text)
		if err != nil {
			return
		}
		if _, err := policy.NewMatcher(publicRoutes("GET " + text)); err != nil {
			t.Fatal(err)
		}
		for _, segment := range pattern.Segments() {
			if len(segment.Literals) != len(segment.Parameters)+1 {
				t.Fatalf("%q has the lopsided segment %v", text, segment)
			}
		}
		if got, want := strings.Count(pattern.Shape(), "/"), strings.Count(text, "/"); got != want {
			t.Fatalf("%q has the shape %q", text, pattern.Shape())
		}
	})
}
