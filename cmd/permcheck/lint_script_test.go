package main

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"testing"

	"github.com/rogpeppe/go-internal/testscript"

	"github.com/permcheck/permcheck/internal/testenv"
)

func TestLintScripts(t *testing.T) {
	binary := testenv.Build(t, "permcheck")
	shared := []string{"GOCACHE", "GOMODCACHE", "GOFLAGS", "GOPROXY", "CGO_ENABLED"}
	output, err := exec.CommandContext(t.Context(), "go", append([]string{"env"}, shared...)...).Output()
	if err != nil {
		t.Fatal(err)
	}
	values := strings.Split(string(output), "\n")
	testscript.Run(t, testscript.Params{
		Dir: filepath.Join(testenv.Root(), "testdata", "lintcli"),
		Setup: func(env *testscript.Env) error {
			for i, name := range shared {
				env.Setenv(name, values[i])
			}
			env.Setenv("PATH", filepath.Dir(binary)+string(os.PathListSeparator)+env.Getenv("PATH"))
			env.Setenv("PERMCHECK", binary)
			env.Setenv("PERMCHECK_CACHE", filepath.Join(env.WorkDir, ".cache"))
			return nil
		},
		Cmds: map[string]func(*testscript.TestScript, bool, []string){
			"exits": scriptExits, "replace": scriptReplace, "usepermcheck": scriptUsePermcheck,
		},
	})
}

// scriptExits is "exits CODE PROGRAM ARG...".
func scriptExits(ts *testscript.TestScript, _ bool, args []string) {
	err := ts.Exec(args[1], args[2:]...)
	if exit, ok := errors.AsType[*exec.ExitError](err); !ok || strconv.Itoa(exit.ExitCode()) != args[0] {
		ts.Fatalf("got %v, want exit status %s", err, args[0])
	}
}

// scriptReplace is "replace FILE OLD NEW".
func scriptReplace(ts *testscript.TestScript, _ bool, args []string) {
	content := ts.ReadFile(args[0])
	if !strings.Contains(content, args[1]) {
		ts.Fatalf("%s has no %s", args[0], args[1])
	}
	ts.Check(os.WriteFile(ts.MkAbs(args[0]), []byte(strings.ReplaceAll(content, args[1], args[2])), 0o600))
}

// scriptUsePermcheck makes the script's module require this one.
func scriptUsePermcheck(ts *testscript.TestScript, _ bool, _ []string) {
	const module = "github.com/permcheck/permcheck"
	goMod := fmt.Sprintf("%s\nrequire %s v0.0.0\n\nreplace %[2]s => %q\n", ts.ReadFile("go.mod"), module, testenv.Root())
	ts.Check(os.WriteFile(ts.MkAbs("go.mod"), []byte(goMod), 0o600))
}
