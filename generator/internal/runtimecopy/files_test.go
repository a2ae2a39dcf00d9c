package runtimecopy

import (
	"crypto/sha256"
	"fmt"
	"maps"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

// The digest of the copy at the current revision.
const digest = "1:57581fc2df73f172"

func TestTheRevisionFollowsTheSource(t *testing.T) {
	files, hash := Files(OldestGo), sha256.New()
	for _, name := range slices.Sorted(maps.Keys(files)) {
		if name != "go.mod" {
			fmt.Fprintf(hash, "%s %d\n%s", name, len(files[name]), files[name])
		}
	}
	if got := fmt.Sprintf("%d:%.8x", revision, hash.Sum(nil)); got != digest {
		t.Errorf("the runtime has changed. If revision %d is released, raise it, so that older binaries refuse the "+
			"new copy. Then set digest to %q", revision, got)
	}
}

// The go line holds the copy to the language of that release, and vet's stdversion to its library.
func TestTheCopyNeedsOnlyTheOldestGo(t *testing.T) {
	files := Files(OldestGo)
	// This shows that the check can fail.
	files["canary/canary.go"] = []byte("package canary\n\nimport \"errors\"\n\nvar _, _ = errors.AsType[error](nil)\n")
	dir := t.TempDir()
	for name, content := range files {
		if strings.HasSuffix(name, "_test.go") || strings.Contains(name, "testdata") {
			t.Errorf("the copy has %s", name)
		}
		path := filepath.Join(dir, name)
		if err := os.MkdirAll(filepath.Dir(path), 0o700); err != nil {
			t.Fatal(err)
		}
		if err := os.WriteFile(path, content, 0o600); err != nil {
			t.Fatal(err)
		}
	}
	vet := exec.CommandContext(t.Context(), "go", "vet", "./...")
	vet.Dir, vet.Env = dir, append(os.Environ(), "GOWORK=off", "GOPROXY=off")
	output, _ := vet.CombinedOutput() // the canary fails it
	if !strings.Contains(string(output), "errors.AsType requires go1.26") {
		t.Errorf("vet did not find the canary:\n%s", output)
	}
	for line := range strings.Lines(string(output)) {
		if !strings.Contains(line, "canary") {
			t.Error(line)
		}
	}
}
