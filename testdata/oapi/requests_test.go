package oapi

import (
	"bufio"
	"fmt"
	"io"
	"log/slog"
	"math/rand/v2"
	"net/http"
	"net/http/httptest"
	"regexp"
	"strings"
	"testing"

	"github.com/gin-gonic/gin"
)

func TestMain(m *testing.M) {
	gin.SetMode(gin.ReleaseMode)
	gin.DefaultWriter = io.Discard
	slog.SetDefault(slog.New(slog.DiscardHandler))
	m.Run()
}

// reachedHeader is where a handler leaves its name.
const reachedHeader = "Reached"

var parameter = regexp.MustCompile(`\{(\w+)\}`)

// parse reads a request as a server does. It returns nil for one that a server refuses.
func parse(method, target string) *http.Request {
	r, _ := http.ReadRequest(bufio.NewReader(strings.NewReader(method + " " + target + " HTTP/1.1\r\nHost: service.test\r\n\r\n")))
	return r
}

func serve(handler http.Handler, r *http.Request) (reached string, status int) {
	w := httptest.NewRecorder()
	handler.ServeHTTP(w, r)
	return w.Header().Get(reachedHeader), w.Code
}

func pick[T any](random *rand.Rand, items ...T) T { return items[random.IntN(len(items))] }

// oddPath fills in a template with words and scraps, and then bends the result.
func oddPath(random *rand.Rand, template string, words []string) string {
	scrap := func() string {
		return pick(random, "", "/", "//", "%2F", "%2f", "%252F", `\`, "%5C", ";", ";x", "%3B", ".", "..", "%2E", "-", ":", "%3A", `"`, "%20", "v", "1")
	}
	path := parameter.ReplaceAllStringFunc(template, func(string) string {
		value := ""
		for range random.IntN(2) + random.IntN(3) {
			value += pick(random, pick(random, words...), pick(random, words...), scrap())
		}
		return value
	})
	for range random.IntN(3) {
		at := 1 + random.IntN(len(path))
		switch before, after := path[:at], path[at:]; {
		case random.IntN(2) == 0 || after == "":
			path = before + pick(random, scrap(), "/"+pick(random, words...)) + after
		default:
			path = before + pick(random, fmt.Sprintf("%%%02X", after[0]), strings.ToUpper(after[:1]), "") + after[1:]
		}
	}
	return path
}
