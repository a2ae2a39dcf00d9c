//go:build linux

package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"runtime"
	"slices"
	"strconv"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"
)

const connections = 64

// The server under test has one core. The load and the upstream share another.
const (
	serverCore = "0"
	loadCore   = "1"
)

// onLoadCore moves this process to its core, and returns what moves it back.
func (b *bench) onLoadCore(ctx context.Context) (restore func() error, err error) {
	pin := func(cores string) error {
		pid := strconv.Itoa(os.Getpid())
		_, err := b.command(ctx, b.dir, "taskset", "--all-tasks", "--pid", "--cpu-list", cores, pid).measure()
		return err
	}
	procs := runtime.GOMAXPROCS(1)
	return func() error {
		runtime.GOMAXPROCS(procs)
		return pin(fmt.Sprint("0-", runtime.NumCPU()-1))
	}, pin(loadCore)
}

// whileOnLoadCore calls measure with this process on its core.
func (b *bench) whileOnLoadCore(ctx context.Context, measure func() error) error {
	restore, err := b.onLoadCore(ctx)
	if err == nil {
		err = measure()
	}
	return errors.Join(err, restore())
}

// A client makes calls to one server.
type client struct {
	protocol
	sent atomic.Int64
}

// A protocol is a way of making calls. Each of its methods fails on any other answer than the one that it names.
type protocol interface {
	// expectUser makes the nth call of a load, whose answer is the caller's id.
	expectUser(ctx context.Context, n int, c *call) error
	expectRefusal(ctx context.Context, c *call) error
	close()
}

func newClient(address string, s setup) (*client, error) {
	if !s.grpc {
		return &client{protocol: newHTTPClient(address)}, nil
	}
	channels, err := newChannels(address)
	return &client{protocol: channels}, err
}

// sendNext makes the next of calls, in a rotation that goes on from one turn to the next.
func (c *client) sendNext(ctx context.Context, calls []call) error {
	n := int(c.sent.Add(1) - 1)
	return c.expectUser(ctx, n, &calls[n%len(calls)])
}

// drive makes calls on all connections, while more says so.
func (c *client) drive(ctx context.Context, calls []call, more func(n int) bool) error {
	return concurrently(ctx, more, func(int) error { return c.sendNext(ctx, calls) })
}

// driveAt makes one call each interval, for span. One that finds no connection
// free is timed from when it was due, so that a server cannot hide a pause.
func (c *client) driveAt(ctx context.Context, calls []call, interval, span time.Duration) (p99 time.Duration, _ error) {
	latencies, start := make([]time.Duration, max(span/interval, 1)), time.Now()
	err := concurrently(ctx, func(n int) bool { return n < len(latencies) }, func(n int) error {
		due := start.Add(time.Duration(n) * interval)
		if early := time.Until(due); early > 0 {
			time.Sleep(early)
			due = time.Now()
		}
		defer func() { latencies[n] = time.Since(due) }()
		return c.sendNext(ctx, calls)
	})
	slices.Sort(latencies)
	return latencies[len(latencies)*99/100], err
}

func concurrently(ctx context.Context, more func(n int) bool, do func(n int) error) error {
	var next atomic.Int64
	workers, ctx := errgroup.WithContext(ctx)
	for range connections {
		workers.Go(func() error {
			for n := int(next.Add(1) - 1); more(n) && ctx.Err() == nil; n = int(next.Add(1) - 1) {
				if err := do(n); err != nil {
					return err
				}
			}
			return ctx.Err()
		})
	}
	return workers.Wait()
}
