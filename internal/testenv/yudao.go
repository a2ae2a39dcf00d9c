package testenv

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/permcheck/permcheck/runtime/policy"
)

// A YudaoRow is one line of the corpus's routes/yudao.tsv.
type YudaoRow struct {
	Service     string
	Method      policy.Method
	Path        string // a route template: the file's "/**" is "/{rest...}"
	Permissions []policy.Permission
	Roles       []policy.Role
}

// Route returns the row as a route. The file does not tell public routes from
// those for any signed-in user, so a row that names nothing is authenticated.
func (row YudaoRow) Route() policy.Route {
	route := policy.Route{Method: row.Method, Path: row.Path}
	route.Access = policy.Authenticated
	if len(row.Permissions)+len(row.Roles) > 0 {
		route.Access = policy.Restricted
		route.Rules = []policy.Rule{{Permissions: row.Permissions, Roles: row.Roles}}
	}
	return route
}

// YudaoRows returns the routes of a real Spring system, in the file's order.
func YudaoRows(tb testing.TB) []YudaoRow {
	tb.Helper()
	rows, err := ReadYudao(Corpus(tb, "routes/yudao.tsv"))
	if err != nil {
		tb.Fatal(err)
	}
	return rows
}

// ReadYudao is [YudaoRows] for the benchmarks, which are no tests.
func ReadYudao(name string) ([]YudaoRow, error) {
	data, err := os.ReadFile(name)
	if err != nil {
		return nil, err
	}
	_, body, _ := strings.Cut(string(data), "\n")
	var rows []YudaoRow
	for line := range strings.Lines(body) {
		fields := strings.Split(strings.TrimRight(line, "\r\n"), "\t")
		if len(fields) != 5 {
			return nil, fmt.Errorf("%s:%d: %d fields, want 5", name, len(rows)+2, len(fields))
		}
		rows = append(rows, YudaoRow{
			Service:     fields[0],
			Method:      policy.Method(fields[1]),
			Path:        strings.Replace(fields[2], "/**", "/{rest...}", 1),
			Permissions: splitNames[policy.Permission](fields[3]),
			Roles:       splitNames[policy.Role](fields[4]),
		})
	}
	return rows, nil
}

func splitNames[Name ~string](list string) (names []Name) {
	for name := range strings.FieldsFuncSeq(list, func(r rune) bool { return r == ',' }) {
		names = append(names, Name(name))
	}
	return names
}

// YudaoTables returns [YudaoRows] as one valid table for each service. A
// table's modules are those that its permissions name.
func YudaoTables(tb testing.TB) []*policy.Table {
	tb.Helper()
	var tables []*policy.Table
	for _, row := range YudaoRows(tb) {
		at := slices.IndexFunc(tables, func(t *policy.Table) bool { return t.Service == row.Service })
		if at < 0 {
			at = len(tables)
			tables = append(tables, &policy.Table{Version: policy.TableVersion, Service: row.Service})
		}
		table := tables[at]
		table.Routes = append(table.Routes, row.Route())
		for _, p := range row.Permissions {
			if !slices.Contains(table.Modules, p.Module()) {
				table.Modules = append(table.Modules, p.Module())
			}
		}
	}
	for _, table := range tables {
		if err := table.Validate(); err != nil {
			tb.Fatalf("table of %s: %v", table.Service, err)
		}
	}
	return tables
}

// WriteTables writes each table to dir/<service>.routes.json and returns the paths.
func WriteTables(tb testing.TB, dir string, tables ...*policy.Table) []string {
	tb.Helper()
	paths := make([]string, len(tables))
	for i, table := range tables {
		paths[i] = filepath.Join(dir, table.Service+".routes.json")
		data, err := table.Encode()
		if err == nil {
			err = os.WriteFile(paths[i], data, 0o600)
		}
		if err != nil {
			tb.Fatal(err)
		}
	}
	return paths
}
