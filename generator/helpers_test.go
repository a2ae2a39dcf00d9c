package generator_test

import (
	"flag"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"testing"

	"github.com/permcheck/permcheck/generator"
	"github.com/permcheck/permcheck/internal/testenv"
)

var update = flag.Bool("update", false, "rewrite the golden files")

// goMod is that of a service that uses this checkout.
func goMod() string {
	return "module example.com/service\n\ngo 1.26.0\n\nrequire github.com/permcheck/permcheck v0.0.0\n\n" +
		"replace github.com/permcheck/permcheck => " + strconv.Quote(testenv.Root()) + "\n"
}

func writeFiles(tb testing.TB, dir string, files map[string]string) {
	tb.Helper()
	for name, content := range files {
		path := filepath.Join(dir, filepath.FromSlash(name))
		if err := os.MkdirAll(filepath.Dir(path), 0o777); err != nil {
			tb.Fatal(err)
		}
		if err := os.WriteFile(path, []byte(content), 0o666); err != nil {
			tb.Fatal(err)
		}
	}
}

func readFile(tb testing.TB, path ...string) string {
	tb.Helper()
	content, err := os.ReadFile(filepath.Join(path...))
	if err != nil {
		tb.Fatal(err)
	}
	return string(content)
}

func generate(tb testing.TB, dir string) {
	tb.Helper()
	changes, err := generator.Plan(dir)
	if err == nil {
		err = changes.Write()
	}
	if err != nil {
		tb.Fatal(err)
	}
}

func runGo(tb testing.TB, dir string, args ...string) {
	tb.Helper()
	command := exec.CommandContext(tb.Context(), "go", args...)
	command.Dir, command.Env = dir, append(os.Environ(), "GOWORK=off")
	if output, err := command.CombinedOutput(); err != nil {
		tb.Fatalf("go %q: %v\n%s", args, err, output)
	}
}
