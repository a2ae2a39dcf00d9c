//go:build linux

package main

import (
	"context"
	"errors"
	"os"
	"path/filepath"

	"github.com/permcheck/permcheck/internal/testenv"
)

// releasedCommit had no attributes.
const releasedCommit = "069c19d"

// release shows that a request with no attributes does not pay for them.
func (b *bench) release(ctx context.Context) error {
	released := b.path("released")
	if err := b.checkOutRelease(ctx, released); err != nil {
		return err
	}
	for _, part := range []struct{ title, pkg, benchmark string }{
		{"the gateway's decision", decisionPackage, "^BenchmarkDecide$/parameter"},
		{"a service's gate and guard", "./runtime/guard", "^BenchmarkGateAndGuard$"},
	} {
		got, err := compare("With no attributes: "+part.title, b.rounds,
			b.goBenchmark(ctx, "today", testenv.Root(), part.pkg, part.benchmark),
			b.goBenchmark(ctx, "at "+releasedCommit, released, part.pkg, part.benchmark))
		if err != nil {
			return err
		}
		atMost("time ÷ the release's", ratio(got[0].each, got[1].each), 1)
	}
	return b.withDeployment(ctx, "release", func(d *deployment) error {
		plain := setup{version1: true}
		got, err := b.compareServers(ctx, "With no attributes: a GET through the gateway, no access log", b.inRotation(),
			b.permcheck("today", d, plain),
			permcheckFrom(filepath.Join(released, "permcheck-gateway"), "at "+releasedCommit, d, plain))
		if err == nil {
			atMost("CPU time ÷ the release's", ratio(got[0].cpu, got[1].cpu), 1)
		}
		return err
	})
}

// checkOutRelease builds the released gateway in dir, and adds today's benchmark of the gate.
func (b *bench) checkOutRelease(ctx context.Context, dir string) error {
	const gateBenchmark = "runtime/guard/bench_test.go"
	source, err := os.ReadFile(filepath.Join(testenv.Root(), gateBenchmark))
	if err := errors.Join(err, writeFiles(dir, map[string]string{gateBenchmark: string(source)})); err != nil {
		return err
	}
	for _, step := range []command{
		b.command(ctx, testenv.Root(), "git", "archive", "--output", dir+".tar", releasedCommit),
		b.command(ctx, dir, "tar", "-xf", dir+".tar"),
		b.command(ctx, dir, "go", "build", "./cmd/permcheck-gateway"),
	} {
		if _, err := step.measure(); err != nil {
			return err
		}
	}
	return nil
}
