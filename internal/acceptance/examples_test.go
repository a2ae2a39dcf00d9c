package acceptance

import (
	"net"
	"net/url"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/permcheck/permcheck/internal/testenv"
)

var examples = filepath.Join(testenv.Root(), "examples")

func TestExamplesAreCurrentAndClean(t *testing.T) {
	permcheck := testenv.Build(t, "permcheck")
	configs, _ := filepath.Glob(filepath.Join(examples, "*", "permcheck.yaml"))
	if len(configs) == 0 {
		t.Fatal("found no example service")
	}
	for _, config := range configs {
		run(t, filepath.Dir(config), permcheck, "generate", "--check")
	}
	run(t, examples, permcheck, "lint", "./...")
}

func TestDemo(t *testing.T) {
	// With its usual port taken, the demo must find another.
	if taken, err := net.Listen("tcp", "127.0.0.1:8088"); err == nil {
		defer taken.Close()
	}
	output := run(t, examples, "go", "run", "./demo", "-gateway", testenv.Build(t, "permcheck-gateway"))
	servers := regexp.MustCompile(`listens on (\S+)`).FindAllStringSubmatch(output, -1)
	if len(servers) < 2 || !strings.Contains(output, "answers are right") {
		t.Fatalf("the demo printed:\n%s", output)
	}
	for _, server := range servers {
		address, _ := url.Parse(server[1])
		if conn, err := net.Dial("tcp", address.Host); err == nil {
			_ = conn.Close()
			t.Errorf("the demo left %s running", address)
		}
	}
}
