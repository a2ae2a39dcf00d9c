//go:build linux

// Command bench measures permcheck beside its peers, in one run, and prints
// medians and ratios. Each measurement also checks that the answers are right.
// make bench runs it in its own folder; docs/performance.md gives the method.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"os"
	"os/signal"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"time"

	"github.com/permcheck/permcheck/internal/testenv"
)

const timeLimit = time.Hour

var sections = []struct {
	name string
	run  func(*bench, context.Context) error
}{
	{"gateway", (*bench).gateway},
	{"oathkeeper", (*bench).oathkeeper},
	{"scale", (*bench).scale},
	{"grpc", (*bench).grpc},
	{"decision", (*bench).decision},
	{"guard", (*bench).guard},
	{"protect", (*bench).protect},
	{"release", (*bench).release},
	{"generate", (*bench).generate},
	{"openapi", (*bench).openAPI},
	{"lint", (*bench).lint},
}

// A bench is one run.
type bench struct {
	dir    string // for all that it writes
	corpus string
	routes []testenv.YudaoRow
	rounds int
	span   time.Duration // of one round of load
}

func main() {
	b := &bench{corpus: os.Getenv("PERMCHECK_CORPUS")}
	flag.IntVar(&b.rounds, "rounds", 11, "how often each side is measured")
	flag.DurationVar(&b.span, "span", time.Second, "how long one round of load lasts")
	flag.Parse()

	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	ctx, cancel := context.WithTimeout(ctx, timeLimit)
	var err error
	if flag.Arg(0) == peerCommand {
		err = servePeer(flag.Arg(1), flag.Arg(2), flag.Arg(3))
	} else {
		err = b.run(ctx, flag.Args())
	}
	cancel()
	stop()
	if err != nil {
		fmt.Fprintln(os.Stderr, "bench:", err)
		os.Exit(1)
	}
}

// run runs the named sections, or all.
func (b *bench) run(ctx context.Context, names []string) (err error) {
	var known []string
	for _, section := range sections {
		known = append(known, section.name)
	}
	if b.rounds < 1 || slices.ContainsFunc(names, func(name string) bool { return !slices.Contains(known, name) }) {
		return fmt.Errorf("usage: bench [-rounds N] [-span D] [SECTION...], where a section is one of %s",
			strings.Join(known, ", "))
	}
	if b.dir, err = os.MkdirTemp("", "permcheck-bench-"); err != nil {
		return err
	}
	defer func() { err = errors.Join(err, os.RemoveAll(b.dir)) }()
	if b.routes, err = loadRoutes(b.corpus); err != nil {
		return err
	}
	build := b.command(ctx, testenv.Root(), "go", "build", "-o", b.path("bin")+"/",
		"./cmd/permcheck", "./cmd/permcheck-gateway")
	if _, err := build.measure(); err != nil {
		return err
	}

	var faults []error
	for _, section := range sections {
		if len(names) == 0 || slices.Contains(names, section.name) {
			if err := section.run(b, ctx); err != nil {
				faults = append(faults, fmt.Errorf("%s: %w", section.name, err))
			}
		}
	}
	return errors.Join(faults...)
}

func (b *bench) path(elements ...string) string {
	return filepath.Join(b.dir, filepath.Join(elements...))
}

func writeFiles(dir string, files map[string]string) error {
	for name, content := range files {
		path := filepath.Join(dir, name)
		if err := os.MkdirAll(filepath.Dir(path), 0o700); err != nil {
			return err
		}
		if err := os.WriteFile(path, []byte(content), 0o600); err != nil {
			return err
		}
	}
	return nil
}
