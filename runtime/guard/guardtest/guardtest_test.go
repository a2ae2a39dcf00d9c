package guardtest_test

import (
	"os/exec"
	"strings"
	"testing"
)

func TestPanicsOutsideTests(t *testing.T) {
	output, err := exec.CommandContext(t.Context(), "go", "run", "./testdata/production").CombinedOutput()
	if err == nil || !strings.Contains(string(output), "guardtest is for tests") {
		t.Errorf("got error %v and output %s", err, output)
	}
}
