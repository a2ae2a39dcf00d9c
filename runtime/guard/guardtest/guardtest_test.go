package guardtest_test

import (
	"os/exec"
	"strings"
	"testing"
)

func TestPanicsOutsideTests(t *testing.T) {
	for _, function := range []string{"Context", "Gate"} {
		output, err := exec.CommandContext(t.Context(), "go", "run", "./testdata/production", function).CombinedOutput()
		if err == nil || !strings.Contains(string(output), "guardtest is for tests") {
			t.Errorf("%s: got error %v and output %s", function, err, output)
		}
	}
}
