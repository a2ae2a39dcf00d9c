package watch_test

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/permcheck/permcheck/runtime/gateway/internal/watch"
)

func TestChangeIsReportedOnceItHasSettled(t *testing.T) {
	path := filepath.Join(t.TempDir(), "file")
	write := func(content string) func() error {
		return func() error { return os.WriteFile(path, []byte(content), 0o600) }
	}
	nothing := func() error { return nil }
	files := watch.Files{}
	files.Add(path)
	var poller watch.Poller
	for i, step := range []struct {
		edit    func() error
		changed bool
	}{
		{nothing, false}, {nothing, false},
		{write("half"), false}, {write("half and the rest"), false}, {nothing, true}, {nothing, false},
		{func() error { return os.Remove(path) }, false}, {nothing, true},
	} {
		if err := step.edit(); err != nil {
			t.Fatal(err)
		}
		if got := poller.Changed(files); got != step.changed {
			t.Fatalf("step %d: changed is %t", i, got)
		} else if got {
			clear(files)
			files.Add(path)
		}
	}
}
