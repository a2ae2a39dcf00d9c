package main

import (
	"crypto/rand"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/rogpeppe/go-internal/testscript"

	"github.com/permcheck/permcheck/internal/testenv"
)

func TestMain(m *testing.M) {
	testscript.Main(m, map[string]func(){
		"permcheck-gateway": main,
		// "status" is the same command, and prints its exit code.
		"status": func() { fmt.Println("exit", run()) },
	})
}

func TestScripts(t *testing.T) {
	testscript.Run(t, testscript.Params{
		Dir:                 filepath.Join(testenv.Root(), "testdata", "gateway", "cli"),
		RequireExplicitExec: true,
		UpdateScripts:       os.Getenv("PERMCHECK_UPDATE") != "",
		Setup: func(env *testscript.Env) error {
			env.Setenv("FRESH", rand.Text()+rand.Text())
			return nil
		},
		Cmds: map[string]func(*testscript.TestScript, bool, []string){
			// "keep NAME" puts the last command's output in a variable.
			"keep": func(ts *testscript.TestScript, _ bool, args []string) {
				ts.Setenv(args[0], strings.TrimSpace(ts.ReadFile("stdout")))
			},
		},
	})
}
