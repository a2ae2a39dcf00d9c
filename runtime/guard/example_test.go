package guard_test

import (
	"fmt"
	"log"
	"net/http"
	"net/http/httptest"

	"github.com/permcheck/permcheck/runtime/guard"
	"github.com/permcheck/permcheck/runtime/guard/guardtest"
)

func ExampleFromEnv() {
	gate, err := guard.FromEnv()
	if err != nil {
		log.Fatal(err)
	}
	mux := http.NewServeMux()
	// The generated Register functions add the guarded routes here.
	log.Fatal(http.ListenAndServe("127.0.0.1:8090", gate.Wrap(mux)))
}

func ExampleWithMessages() {
	gate := guardtest.Gate(guard.WithMessages(map[guard.Reason]string{
		guard.MissingSignature: "请通过网关访问",
	}))

	w := httptest.NewRecorder()
	gate.Wrap(http.NewServeMux()).ServeHTTP(w, httptest.NewRequest(http.MethodGet, "/api/device", nil))
	fmt.Println(w.Body)
	// Output: {"code":401,"message":"请通过网关访问"}
}
