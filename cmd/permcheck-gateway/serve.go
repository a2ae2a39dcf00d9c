package main

import (
	"context"
	"errors"
	"os"
	"os/signal"
	"runtime"
	"syscall"

	"github.com/KimMachineGun/automemlimit/memlimit"
	"github.com/spf13/cobra"

	"github.com/permcheck/permcheck/runtime/gateway"
)

func newServeCommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "serve",
		Short: "Run the gateway",
		Long: `Run the gateway, and log to standard error in JSON lines. It sends traces if
OTEL_EXPORTER_OTLP_ENDPOINT names a collector.

It reloads when one of its files changes, and on SIGHUP. On SIGTERM or an
interrupt it lets requests under way finish; a second one ends it at once.`,
		Example: "  permcheck-gateway serve --config gateway.yaml --env-file gateway.env",
		Args:    cobra.NoArgs,
	}
	source := configFlags(command)
	command.RunE = func(command *cobra.Command, _ []string) error {
		provider, stopTracing, err := startTracing(command, source)
		if err != nil {
			return err
		}
		defer stopTracing()
		return serve(command.Context(), gateway.Config{
			File: source.File, EnvFile: source.EnvFile, Log: command.ErrOrStderr(), TracerProvider: provider,
		})
	}
	return command
}

func serve(ctx context.Context, config gateway.Config) error {
	ctx, stop := signal.NotifyContext(ctx, os.Interrupt, syscall.SIGTERM)
	defer stop()
	context.AfterFunc(ctx, stop) // the next signal kills
	hangups := make(chan os.Signal, 1)
	signal.Notify(hangups, syscall.SIGHUP)

	defer runtime.KeepAlive(newBallast(os.Getenv, memlimit.FromCgroup))
	g, err := gateway.New(config)
	if err != nil {
		return err
	}
	go func() {
		for range hangups {
			_ = g.Reload() // it logs its outcome
		}
	}()
	return errors.Join(g.ListenAndServe(ctx), g.Close())
}
