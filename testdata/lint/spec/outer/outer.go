package outer

import (
	"net/http"

	"example.com/lint/spec/wiring"
)

func Serve() { http.ListenAndServe("127.0.0.1:0", wiring.Guarded()) }
