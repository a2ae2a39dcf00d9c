package policy_test

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"net/url"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/permcheck/permcheck/runtime/policy"
)

// The segments that random routes are made of, in order of precedence, each
// with a regular expression for it. A newline stands between segments, so that
// a decoded slash is ordinary text.
var referenceSegments = []struct{ template, expression string }{
	{"a", `a`}, {"b", `b`}, {"a.x", `a\.x`}, {"", ``},
	{"{@}.x", `.+\.x`}, {"{@}-{@b}", `.+-.+`},
	{"{@}", `.+`},
	{"{@...}", `(?s:.*)`},
}

type referenceRoute struct {
	method     policy.Method
	precedence []int
	expression *regexp.Regexp
}

func pick[T any](random *rand.Rand, choices ...T) T { return choices[random.IntN(len(choices))] }

func randomRoute(random *rand.Rand) (line string, route referenceRoute) {
	route.method = pick[policy.Method](random, "GET", "HEAD", "POST", "ANY")
	line, expression := string(route.method)+" ", ""
	for i := range 1 + random.IntN(3) {
		kind := random.IntN(len(referenceSegments))
		segment := referenceSegments[kind]
		line += "/" + strings.ReplaceAll(segment.template, "@", fmt.Sprint("p", i))
		expression += `\n` + segment.expression
		route.precedence = append(route.precedence, kind)
		if segment.template == "" || segment.template == "{@...}" {
			break
		}
	}
	route.expression = regexp.MustCompile(`^` + expression + `$`)
	return line, route
}

// referenceMatch tries every route and sorts those that fit.
func referenceMatch(routes []referenceRoute, method policy.Method, path string) (int, error) {
	decoded, _ := url.PathUnescape(strings.ReplaceAll(path, "/", "\n"))
	methods := []policy.Method{method, "ANY"}
	if method == "HEAD" {
		methods = []policy.Method{"HEAD", "GET", "ANY"}
	}
	best, err := -1, policy.ErrNoRoute
	var bestRank []int
	for i, route := range routes {
		if !route.expression.MatchString(decoded) {
			continue
		}
		err = policy.ErrMethodNotAllowed
		methodRank := slices.Index(methods, route.method)
		rank := append(slices.Clone(route.precedence), methodRank)
		if methodRank >= 0 && (best < 0 || slices.Compare(rank, bestRank) < 0) {
			best, bestRank = i, rank
		}
	}
	if best >= 0 {
		return best, nil
	}
	return -1, err
}

func TestMatcherAgreesWithReference(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	outcomes := map[error]int{}
	for range 300 {
		var lines []string
		var reference []referenceRoute
		for range 1 + random.IntN(25) {
			if line, route := randomRoute(random); !slices.Contains(lines, line) {
				lines, reference = append(lines, line), append(reference, route)
			}
		}
		matcher := mustMatcher(t, publicRoutes(lines...))
		for range 100 {
			method, path := pick[policy.Method](random, "GET", "HEAD", "POST", "PUT"), ""
			for range 1 + random.IntN(4) {
				path += "/" + pick(random, "a", "%61", "A", "b", "", "a.x", "b.x", ".x", "a-b", "a-b.x", "-", "--b", "a%2Fb", "a;b")
			}
			want, wantErr := referenceMatch(reference, method, path)
			got, err := matcher.Match(method, path)
			if got.Route != want || !errors.Is(err, wantErr) {
				t.Fatalf("%s %s among %q: got %d, %v; want %d, %v", method, path, lines, got.Route, err, want, wantErr)
			}
			outcomes[err]++
		}
	}
	if min(outcomes[nil], outcomes[policy.ErrNoRoute], outcomes[policy.ErrMethodNotAllowed]) < 1000 {
		t.Errorf("the requests are too one-sided to prove much: %v", outcomes)
	}
}
