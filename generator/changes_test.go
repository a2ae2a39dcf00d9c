package generator_test

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/permcheck/permcheck/generator"
)

var outputs = []string{"door/permcheck_gen.go", "internal/perm/permcheck_gen.go", "permcheck.routes.json"}

func smallService(role string) map[string]string {
	return map[string]string{
		"go.mod":         goMod(),
		"permcheck.yaml": "service: access\n",
		"door/door.go":   goFile("nethttp", "route GET /api/door;require role="+role+"|List"),
	}
}

func asOnWindows(text string) string { return "\uFEFF" + strings.ReplaceAll(text, "\n", "\r\n") }

func TestWindowsCheckout(t *testing.T) {
	clean, windows := t.TempDir(), t.TempDir()
	writeFiles(t, clean, smallService("管理员"))
	generate(t, clean)
	for name, content := range smallService("管理员") {
		writeFiles(t, windows, map[string]string{name: asOnWindows(content)})
	}
	generate(t, windows)
	for _, name := range outputs {
		content := readFile(t, windows, name)
		if content != readFile(t, clean, name) {
			t.Errorf("%s depends on how its source was saved", name)
		}
		writeFiles(t, windows, map[string]string{name: asOnWindows(content)})
	}
	if changes, err := generator.Plan(windows); err != nil || changes.Stale() != nil || changes.Diff() != "" {
		t.Errorf("line endings alone make files stale: %v, %v", changes, err)
	}
}

func TestUnchangedFilesAreNotTouched(t *testing.T) {
	dir := t.TempDir()
	writeFiles(t, dir, smallService("admin"))
	generate(t, dir)
	path := filepath.Join(dir, outputs[0])
	before, err := os.Stat(path)
	if err != nil {
		t.Fatal(err)
	}
	writeFiles(t, dir, map[string]string{"area/area.go": goFile("nethttp", "route GET /api/area;require role=guard|List")})
	generate(t, dir)
	if after, err := os.Stat(path); err != nil || !os.SameFile(before, after) || !after.ModTime().Equal(before.ModTime()) {
		t.Errorf("%s was written again (%v)", path, err)
	}
}

func TestFailedWriteIsTakenBack(t *testing.T) {
	dir := t.TempDir()
	writeFiles(t, dir, smallService("admin"))
	generate(t, dir)
	before := readFile(t, dir, outputs[0])
	writeFiles(t, dir, smallService("guard"))
	writeFiles(t, dir, map[string]string{"area/area.go": goFile("nethttp", "route GET /api/area;public|List")})
	changes, err := generator.Plan(dir)
	if err != nil {
		t.Fatal(err)
	}
	// The table is written last, and cannot take the place of a folder.
	if err := os.Remove(filepath.Join(dir, outputs[2])); err != nil {
		t.Fatal(err)
	}
	writeFiles(t, dir, map[string]string{outputs[2] + "/obstacle": ""})
	if err := changes.Write(); err == nil {
		t.Fatal("Write succeeded")
	}
	if readFile(t, dir, outputs[0]) != before {
		t.Error("a changed file was left changed")
	}
	for _, pattern := range []string{"area/permcheck_gen.go", ".permcheck-*"} {
		if left, _ := filepath.Glob(filepath.Join(dir, pattern)); left != nil {
			t.Errorf("%s was left behind", left)
		}
	}
}
