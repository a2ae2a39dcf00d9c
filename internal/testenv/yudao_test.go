package testenv_test

import (
	"testing"

	"github.com/permcheck/permcheck/internal/testenv"
	"github.com/permcheck/permcheck/runtime/policy"
)

func TestYudaoTablesHoldEveryRow(t *testing.T) {
	var routes []policy.Route
	for _, path := range testenv.WriteTables(t, t.TempDir(), testenv.YudaoTables(t)...) {
		table, err := policy.ReadTable(path)
		if err != nil {
			t.Fatal(err)
		}
		routes = append(routes, table.Routes...)
	}
	if len(routes) != 2384 {
		t.Errorf("got %d routes, want 2384", len(routes))
	}
	if _, err := policy.NewMatcher(routes); err != nil {
		t.Errorf("the tables do not fit behind one gateway: %v", err)
	}
}
