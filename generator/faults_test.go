package generator_test

import (
	"fmt"
	"maps"
	"path/filepath"
	"strings"
	"testing"

	"github.com/permcheck/permcheck/generator"
)

// goFile has a handler for each entry, which is its directives with ";" between
// them, and then after "|" its name or its whole declaration.
func goFile(router string, handlers ...string) string {
	d := dialects[router]
	text := fmt.Sprintf("package door\nimport %q\ntype A int; type B int\n", d.Import)
	for _, handler := range handlers {
		directives, declaration, _ := strings.Cut(handler, "|")
		if !strings.HasSuffix(declaration, "}") {
			declaration += "(" + d.Params + ") " + d.Result + " {}"
		}
		text += "//permcheck:" + strings.ReplaceAll(directives, ";", "\n//permcheck:") + "\nfunc " + declaration + "\n"
	}
	return text
}

func TestFaults(t *testing.T) {
	type files = map[string]string
	for name, c := range map[string]struct {
		router, config string
		handlers       []string
		files          files
		from           string // the folder to run in
		want           string // the start of the one diagnostic, or "" for none
	}{
		"repeated route": {
			handlers: []string{"route GET /a/{x};public|F", "route GET /a/{y};public|G"},
			want:     "door.go:7:1: route GET /a/{y} matches the same requests as GET /a/{x} at door.go:4:1",
		},
		"repeated route in packages of one name": {
			handlers: []string{"route GET /a;public|F"},
			files:    files{"v2/doc.go": "package door", "v2/door_linux.go": goFile("nethttp", "route GET /a;public|F")},
			want:     "v2/door_linux.go:4:1: route GET /a matches the same requests as GET /a at door.go:4:1",
		},
		"repeated route in a build variant": {
			files: files{"f_linux.go": goFile("nethttp", "route GET /a;public|F"), "f_windows.go": goFile("nethttp", "route GET /a;route GET /a;public|F")},
			want:  "f_windows.go:5:1: route GET /a matches the same requests as GET /a at f_windows.go:4:1",
		},
		"a package about vendors is read": {
			files: files{"internal/vendor/door.go": goFile("nethttp", "route GET /a|F")},
			want:  "internal/vendor/door.go:4:1: route GET /a has no policy",
		},
		"a string that takes in a path rule": {
			handlers: []string{"route GET /a;authenticated|F"},
			files:    files{"query.go": "package door\nconst query = `select\n//permcheck:require resource=/** role=x\ntype C int"},
			want:     "query.go:2:15: raw string literal not terminated",
		},
		"run in a module below the service": {
			files: files{"server/go.mod": "module server", "server/door.go": goFile("nethttp", "route GET /a;public|F")}, from: "server",
			want: "server/door.go:4:1: this route is no part of the service in permcheck.yaml, because server has its own go.mod",
		},
		"run in a module of tools": {handlers: []string{"route GET /a;public|F"}, files: files{"tools/go.mod": "module tools"}, from: "tools"},
		"ids with one name": {
			handlers: []string{"route GET /a;require permission=a:b-c:d|F", "route GET /b;require permission=a:bC:d|G"},
			want:     `door.go:8:32: permission "a:bC:d" and permission "a:b-c:d" at door.go:5:32 would both be the constant perm.ABCD`,
		},
		"roles with one name": {
			handlers: []string{"route GET /a;require role=admin,Admin|F"},
			want:     `door.go:5:32: role "Admin" and role "admin" at door.go:5:26 would both be`,
		},
		"older ids": {config: "permission_pattern: '[A-Z_]+'", handlers: []string{"route GET /a;require permission=DOOR_OPEN|F"}},
		"path rule from another package": {
			handlers: []string{"route GET /a/b|F"},
			files:    files{"rules/doc.go": "//permcheck:require resource=/a/** role=x\npackage rules"},
		},
		"path rule with no route": {
			files: files{"rules/doc.go": "//permcheck:require resource=/a/** role=x\npackage rules"},
			want:  `rules/doc.go:1:30: resource "/a/**" matches no route`,
		},
		"path rule on a public route": {
			handlers: []string{"route GET /a/b;public|F"},
			files:    files{"rules/doc.go": "//permcheck:require resource=/a/** role=x\npackage rules"},
			want:     `door.go:4:1: route GET /a/b is public, but the path rule for "/a/**" at rules/doc.go:1:30 matches it`,
		},
		"overlap": {
			handlers: []string{"route GET /a/b;require resource=/a/b role=x|F", "route GET /a/{x};public|G"},
			want:     `door.go:7:1: route GET /a/{x} overlaps the path rule for "/a/b" at door.go:5:30 through a parameter`,
		},
		"overlap accepted at the route": {handlers: []string{"route GET /a/b;require resource=/a/b role=x|F", "route GET /a/{x};public;ignore resource why|G"}},
		"overlap accepted at the rule":  {handlers: []string{"ignore resource why;route GET /a/b;require resource=/a/b role=x|F", "route GET /a/{x};public|G"}},
		"a broken path rule is told once": {
			handlers: []string{"route GET /a/b|F"},
			files:    files{"rules/doc.go": "// permcheck:require resource=/a/** role=x\npackage rules"},
			want:     "rules/doc.go:1:1: this is not a directive",
		},
		"guarded direct path": {
			config: "direct_paths: [/healthz]", handlers: []string{"route GET /healthz;authenticated|F"},
			want: "door.go:4:1: route GET /healthz stands at one of the direct_paths",
		},
		"outside api_prefixes is for lint": {handlers: []string{"route GET /elsewhere;public|F"}},

		"the user's own Register": {handlers: []string{"route POST /a;public|Register"}, want: "door.go:6:6: Register is a name that permcheck generates"},
		"the user's own constant": {
			handlers: []string{"route GET /a;require role=x|F"}, files: files{"internal/perm/own.go": "package perm\nconst RoleX = 1"},
			want: "internal/perm/own.go:2:7: RoleX is a name that permcheck generates",
		},
		"handlers with one name": {
			handlers: []string{"route GET /a;public|(A) List", "route GET /b;public|(A) list"},
			want:     "door.go:9:10: A.list and A.List at door.go:6:10 would both get the generated function GuardAList",
		},
		"two packages in a folder": {
			files: files{"z.go": "package other\n//permcheck:role x\n"},
			want:  "z.go:1:9: package other has directives, but shares its folder with package door",
		},
		"too many routes": {
			handlers: []string{strings.Repeat("route GET /a;", 100_001) + "public|F"},
			want:     "door.go:100004:1: the service has 100001 routes, and the limit is 100000",
		},
		"UTF-16": {files: files{"wide.go": "\xFF\xFEp\x00"}, want: "wide.go: the file is UTF-16"},

		"not a handler":            {handlers: []string{"route GET /a;public|F(id string) error {}"}, want: "door.go:6:6: F has a route, but is no handler for net/http; make it a func(http.ResponseWriter, *http.Request)"},
		"handler with a result":    {handlers: []string{"route GET /a;public|F(w http.ResponseWriter, r *http.Request) *A {}"}, want: "door.go:6:6: F has a route, but is no handler"},
		"factory that can fail":    {handlers: []string{"route GET /a;public|F() (http.Handler, error) {}"}, want: "door.go:6:6: F has a route, but is no handler"},
		"another router's handler": {router: "echo4", config: "router: gin", handlers: []string{"route GET /a;public|F"}, want: "door.go:6:6: F has a route, but is no handler for gin; make it a func(*gin.Context)"},
		"another router's factory": {router: "gin", config: "router: chi", handlers: []string{"route GET /a;public|F() gin.HandlerFunc {}"}, want: "door.go:6:6: F has a route, but is no handler for chi"},
		"unknown import":           {handlers: []string{"route GET /a;public|F(db *sql.DB) http.Handler {}"}, want: "door.go:6:12: cannot tell which package sql is"},
		"old chi": {
			router: "chi", handlers: []string{"route GET /a;public|F"}, files: files{"go.mod": "module m\nrequire github.com/go-chi/chi v1.5.5"},
			want: "permcheck.yaml:2:9: go.mod does not settle on a version of chi that permcheck supports; use github.com/go-chi/chi/v5",
		},

		"ServeMux, mixed segment":  {handlers: []string{"route POST /a/{id}:apply;public|F"}, want: "door.go:4:1: net/http cannot express the route POST /a/{id}:apply"},
		"ServeMux, parameter name": {handlers: []string{"route GET /a/{door-id};public|F"}, want: "door.go:4:1: net/http cannot express"},
		"ServeMux, neither is more specific": {
			handlers: []string{"route GET /a/{x}/b;public|F", "route GET /a/b/{x};public|G"},
			want:     "door.go:4:1: route GET /a/{x}/b conflicts with GET /a/b/{x} at door.go:7:1: http.ServeMux would panic",
		},
		"chi takes all of those": {router: "chi", handlers: []string{"route POST /a/{id}:apply;route GET /a/{x}/b;route GET /a/b/{door-id};route PURGE /a;public|F"}},
		"echo, mixed segment":    {router: "echo5", handlers: []string{"route GET /a/{id}.json;public|F"}, want: "door.go:4:1: echo cannot express the route GET /a/{id}.json"},
		"gin, two names": {
			router: "gin", handlers: []string{"route GET /a/{x};public|F", "route GET /a/{y}/b;public|G"},
			want: "door.go:7:1: route GET /a/{y}/b conflicts with GET /a/{x} at door.go:4:1: gin would panic",
		},
		"gin, colon before 1.12": {
			router: "gin", handlers: []string{"route GET /a:b;public|F"}, files: files{"go.mod": "module m\nrequire github.com/gin-gonic/gin v1.10.0"},
			want: "door.go:4:1: gin cannot express the route GET /a:b",
		},
		"fiber, case": {
			router: "fiber3", handlers: []string{"route GET /a/B;public|F", "route GET /a/b/;public|G"},
			want: "door.go:7:1: route GET /a/b/ conflicts with GET /a/B at door.go:4:1: fiber ignores case",
		},
		"fiber, order across types": {
			router: "fiber2", handlers: []string{"route GET /a/{x};public|(A) F", "route GET /a/b;public|(B) G"},
			want: "door.go:7:1: route GET /a/b conflicts with GET /a/{x} at door.go:4:1: fiber gives a request",
		},
		"fiber, unknown method": {router: "fiber2", handlers: []string{"route PURGE /a;public|F"}, want: "door.go:4:1: fiber cannot express"},
	} {
		t.Run(name, func(t *testing.T) {
			dir := t.TempDir()
			t.Chdir(dir)
			if c.router == "" {
				c.router = "nethttp"
			}
			if !strings.HasPrefix(c.config, "router:") {
				c.config = "router: " + dialects[c.router].Router + "\n" + c.config
			}
			all := files{"go.mod": goMod(), "permcheck.yaml": "service: a\n" + c.config, "door.go": goFile(c.router, c.handlers...)}
			maps.Copy(all, c.files)
			writeFiles(t, dir, all)
			got := ""
			if _, err := generator.Plan(filepath.Join(dir, c.from)); err != nil {
				got = filepath.ToSlash(err.Error())
			}
			if !strings.HasPrefix(got, c.want) || (got == "") != (c.want == "") || strings.Contains(got, "\n") {
				t.Errorf("got  %s\nwant %s", got, c.want)
			}
		})
	}
}
