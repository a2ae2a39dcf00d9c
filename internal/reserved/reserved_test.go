package reserved_test

import (
	"testing"

	"github.com/permcheck/permcheck/internal/reserved"
)

func TestForged(t *testing.T) {
	for name, want := range map[string]bool{
		"X-HTTP-Method-Override": true, "x_original.url": true, "X_Forwarded_For": true,
		"X-Forwarded-For": false, "X_Tenant": false, "Proxy-Status": false,
	} {
		if reserved.Forged(name) != want {
			t.Errorf("Forged(%q) is not %v", name, want)
		}
	}
}
