// Package testenv gives tests what lies outside the module: the public corpus,
// installed programs and free ports.
//
// A test that lacks one of them skips and says so. With PERMCHECK_NO_SKIP set,
// as it is in CI, it fails.
package testenv

import (
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"testing"
	"time"
)

// Skipf skips the test for want of something, unless no test may skip.
func Skipf(tb testing.TB, format string, args ...any) {
	tb.Helper()
	if os.Getenv("PERMCHECK_NO_SKIP") != "" {
		tb.Fatalf(format, args...)
	}
	// go test shows skips only with -v, so make test collects them in a file.
	if path := os.Getenv("PERMCHECK_SKIP_LOG"); path != "" {
		log, err := os.OpenFile(path, os.O_WRONLY|os.O_APPEND|os.O_CREATE, 0o600)
		if err != nil {
			tb.Fatal(err)
		}
		defer log.Close()
		fmt.Fprintf(log, "SKIPPED %s: %s\n", tb.Name(), fmt.Sprintf(format, args...))
	}
	tb.Skipf(format, args...)
}

// Corpus returns the path of a file or folder in the public test data.
func Corpus(tb testing.TB, name string) string {
	tb.Helper()
	root := os.Getenv("PERMCHECK_CORPUS")
	if root == "" {
		Skipf(tb, "needs %s from the public corpus; set PERMCHECK_CORPUS", name)
	}
	return filepath.Join(root, filepath.FromSlash(name))
}

// Program returns the path of an installed program, such as redis-server.
func Program(tb testing.TB, name string) string {
	tb.Helper()
	for _, candidate := range []string{name, "/usr/sbin/" + name} {
		if path, err := exec.LookPath(candidate); err == nil {
			return path
		}
	}
	Skipf(tb, "needs %s on PATH", name)
	return ""
}

// Root returns the folder of the root module.
func Root() string {
	_, file, _, _ := runtime.Caller(0)
	return filepath.Join(filepath.Dir(file), "..", "..")
}

// Build compiles one of the root module's commands, such as "permcheck", and
// returns the binary's path.
func Build(tb testing.TB, command string) string {
	tb.Helper()
	binary := filepath.Join(tb.TempDir(), command)
	if runtime.GOOS == "windows" {
		binary += ".exe"
	}
	build := exec.CommandContext(tb.Context(), "go", "build", "-o", binary, "./cmd/"+command)
	build.Dir = Root()
	if output, err := build.CombinedOutput(); err != nil {
		tb.Fatalf("building %s: %v\n%s", command, err, output)
	}
	return binary
}

// FreeAddress returns a loopback address on which nothing listens, for a
// server that cannot be handed a listener.
func FreeAddress(tb testing.TB) string {
	tb.Helper()
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		tb.Fatal(err)
	}
	defer listener.Close()
	return listener.Addr().String()
}

// Eventually waits until done reports true. Its deadline only ends a hung test,
// and is long enough for a loaded machine.
func Eventually(tb testing.TB, what string, done func() bool) {
	tb.Helper()
	for deadline := time.Now().Add(time.Minute); !done(); time.Sleep(10 * time.Millisecond) {
		if time.Now().After(deadline) {
			tb.Fatalf("gave up waiting until %s", what)
		}
	}
}

// WaitForListener waits until address accepts connections.
func WaitForListener(tb testing.TB, address string) {
	tb.Helper()
	Eventually(tb, address+" listens", func() bool {
		conn, err := net.Dial("tcp", address)
		return err == nil && conn.Close() == nil
	})
}
