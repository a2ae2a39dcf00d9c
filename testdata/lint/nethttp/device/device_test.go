package device

import (
	"net/http"

	_ "github.com/permcheck/permcheck/runtime/guard/guardtest"
)

func init() { http.HandleFunc("/anywhere", new(Devices).Add) }
