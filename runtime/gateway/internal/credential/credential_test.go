package credential_test

import (
	"errors"
	"net/http"
	"testing"

	"github.com/permcheck/permcheck/internal/gatewayconfig"
	"github.com/permcheck/permcheck/runtime/gateway/internal/credential"
)

// Whatever the headers hold, no token is found once it has been removed.
func FuzzRest(f *testing.F) {
	f.Add("Bearer a", "b", "x=1; session=c", "chat, bearer, d")
	f.Add("bearer\ta", "Bearer ", `session ="c";;session=e`, "bearer, bearer, bearer")
	f.Add("Basic a", "", "session", "bearer")
	finder := credential.NewFinder(&gatewayconfig.Config{
		TokenFrom: gatewayconfig.TokenFrom{Header: "X-Token", Cookie: "session", WebSocketProtocol: "bearer"},
		Limits:    gatewayconfig.Limits{TokenBytes: 100},
	})
	f.Fuzz(func(t *testing.T, authorization, named, cookie, protocol string) {
		header := http.Header{
			"Authorization": {authorization}, "X-Token": {named}, "Cookie": {cookie}, credential.HeaderProtocol: {protocol},
		}
		rest := http.Header{}
		for name := range header {
			rest[name] = finder.Rest(header, name)
		}
		token, err := finder.Find(&http.Request{Method: http.MethodGet, Header: rest})
		if !errors.Is(err, credential.ErrMissing) {
			t.Errorf("%q is left of %q: %v", token, header, err)
		}
	})
}
