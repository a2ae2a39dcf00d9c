package main

import (
	"testing"

	"github.com/KimMachineGun/automemlimit/memlimit"
)

func TestBallastGivesWayToTheOperator(t *testing.T) {
	unlimited := func() (uint64, error) { return 0, memlimit.ErrNoLimit }
	for name, test := range map[string]struct {
		environment map[string]string
		limit       memlimit.Provider
		wantBytes   int
	}{
		"no limit":      {nil, unlimited, ballastBytes},
		"a large limit": {nil, memlimit.Limit(256 << 20), ballastBytes},
		"a small limit": {nil, memlimit.Limit(255 << 20), 0},
		"GOGC":          {map[string]string{"GOGC": "100"}, unlimited, 0},
		"GOMEMLIMIT":    {map[string]string{"GOMEMLIMIT": "1GiB"}, unlimited, 0},
	} {
		getenv := func(key string) string { return test.environment[key] }
		if got := len(newBallast(getenv, test.limit)); got != test.wantBytes {
			t.Errorf("with %s, the ballast has %d bytes, want %d", name, got, test.wantBytes)
		}
	}
}
