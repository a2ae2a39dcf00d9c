package guardtest_test

import (
	"fmt"
	"net/http"
	"net/http/httptest"

	"github.com/permcheck/permcheck/runtime/guard"
	"github.com/permcheck/permcheck/runtime/guard/guardtest"
	"github.com/permcheck/permcheck/runtime/identity"
)

func Example() {
	// In a service this comes from a generated Guard function.
	handler := guard.Authenticated("GET /api/me").Wrap(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		user, _ := identity.From(r.Context())
		fmt.Fprint(w, "hello, ", user.Name())
	}))
	request := httptest.NewRequest(http.MethodGet, "/api/me", nil)

	for _, h := range []http.Handler{handler, guardtest.Gate().Wrap(handler)} {
		for _, r := range []*http.Request{guardtest.As(request, guardtest.User{Name: "张伟"}), guardtest.Anonymous(request)} {
			w := httptest.NewRecorder()
			h.ServeHTTP(w, r)
			fmt.Println(w.Code, w.Body)
		}
	}
	// Output:
	// 200 hello, 张伟
	// 401 {"code":401,"message":"Authentication required"}
	// 200 hello, 张伟
	// 401 {"code":401,"message":"Authentication required"}
}
