package openapi_test

import (
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/permcheck/permcheck/generator"
	"github.com/permcheck/permcheck/internal/testenv"
)

func TestTwinsShareTheirRulesOnlyOnEcho(t *testing.T) {
	const (
		spec = v3 + `paths:
  /{id}: {get: {security: []}}
  /{id}.json: {get: {x-permission: a:b:c}}
  /{id}:start: {post: {x-permission: a:b:start}}
  /{id}:stop: {post: {x-permission: a:b:stop}}
`
		usesEcho = "package main\n\nimport _ \"github.com/labstack/echo/v4\"\n"
	)
	for name, test := range map[string]struct {
		config, version, code string
		shared                int // routes that get a twin's rule
	}{
		"another router":   {"", "v4.15.4", "package main\n", 0},
		"named":            {"router: echo", "v4.16.6", "package main\n", 1},
		"imported":         {"", "v4.16.6", usesEcho, 1},
		"before its verbs": {"", "v4.15.4", usesEcho, 3},
	} {
		dir, err := generate(t, files{
			"api.yaml": spec, "cmd/main.go": test.code, "permcheck.yaml": config + "    package: api\n" + test.config,
			"go.mod": "module example.com/a\n\nrequire github.com/labstack/echo/v4 " + test.version,
		})
		if err != nil {
			t.Fatal(err)
		}
		content, err := os.ReadFile(filepath.Join(dir, "api", "permcheck_gen.go"))
		if err != nil {
			t.Fatal(err)
		}
		code := string(content)
		if strings.Count(code, "perm.AB") != 3+test.shared || strings.Contains(code, "guard.Public") != (test.shared == 0) {
			t.Errorf("%s: got\n%s", name, code)
		}
	}
}

// TestRealRouters generates the fixture module's middleware and oapi-codegen
// servers, and runs its differential tests.
func TestRealRouters(t *testing.T) {
	if testing.Short() {
		t.Skip("builds oapi-codegen and four routers")
	}
	dir := t.TempDir()
	if err := os.CopyFS(dir, os.DirFS(filepath.Join(testenv.Root(), "testdata", "oapi"))); err != nil {
		t.Fatal(err)
	}
	run := func(arguments ...string) {
		command := exec.CommandContext(t.Context(), "go", arguments...)
		command.Dir, command.Env = dir, append(os.Environ(), "GOWORK=off", "GOFLAGS=-mod=mod")
		if output, err := command.CombinedOutput(); err != nil {
			t.Fatalf("go %s: %v\n%s", arguments[0], err, output)
		}
	}
	run("mod", "edit", "-replace", "github.com/permcheck/permcheck="+testenv.Root())
	run("generate", ".")
	changes, err := generator.Plan(dir)
	if err == nil {
		err = changes.Write()
	}
	if err != nil {
		t.Fatal(err)
	}
	run("test", ".", "./api")
}
