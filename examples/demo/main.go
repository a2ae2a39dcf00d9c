// Command demo starts the gateway and the example services with fresh secrets,
// sends them real requests, and fails if an answer is wrong. With -up it leaves
// them running, to be tried by hand.
//
// It runs in the examples folder; make demo and make up start it there.
package main

import (
	"context"
	"flag"
	"fmt"
	"os"
	"os/signal"
	"syscall"
)

func main() {
	gateway := flag.String("gateway", "permcheck-gateway", "the gateway's binary")
	up := flag.Bool("up", false, "print curl lines to try, and run until interrupted")
	flag.Parse()
	if err := run(*gateway, *up); err != nil {
		fmt.Fprintln(os.Stderr, "demo:", err)
		os.Exit(1)
	}
}

func run(gatewayBinary string, up bool) error {
	// With SIGPIPE among these, "make demo | head" still stops what it started.
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM, syscall.SIGHUP, syscall.SIGPIPE)
	defer stop()

	system, err := newSystem(gatewayBinary)
	if err != nil {
		return err
	}
	defer system.stop()
	if err := system.start(ctx); err != nil {
		return err
	}
	steps, err := tour(ctx, system)
	if err != nil {
		return err
	}
	if !up {
		return play(ctx, steps)
	}

	for _, step := range steps {
		fmt.Printf("\n# %s: %d\n%s\n", step.title, step.status, step.curl())
	}
	fmt.Printf("\nThe system is up, and its logs are in %s. Ctrl-C stops it.\n", system.dir)
	<-ctx.Done()
	return nil
}
