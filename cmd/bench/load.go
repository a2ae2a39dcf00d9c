//go:build linux

package main

import (
	"context"
	"fmt"
	"net"
	"net/http"
	"os"
	"runtime"
	"strconv"
	"sync/atomic"
	"time"

	"github.com/valyala/fasthttp"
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
		_, err := b.command(ctx, b.dir, "taskset", "--all-tasks", "--pid", "--cpu-list", cores, strconv.Itoa(os.Getpid())).measure()
		return err
	}
	procs := runtime.GOMAXPROCS(1)
	return func() error {
		runtime.GOMAXPROCS(procs)
		return pin(fmt.Sprint("0-", runtime.NumCPU()-1))
	}, pin(loadCore)
}

// startUpstream serves each caller's id back, so that a wrong identity is a wrong answer.
func startUpstream() (net.Listener, error) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err == nil {
		go func() {
			_ = fasthttp.Serve(listener, func(c *fasthttp.RequestCtx) { c.SetBody(c.Request.Header.Peek("X-User-Id")) })
		}()
	}
	return listener, err
}

// A client sends requests to one server.
type client struct{ fasthttp.HostClient }

func newClient(address string) *client {
	return &client{fasthttp.HostClient{Addr: address, MaxConns: connections, MaxIdemponentCallAttempts: 1}}
}

// expect sends a request, and fails unless it gets the status and, with 200, the body.
func (c *client) expect(method, path, token, body string, wantStatus int, wantBody string) error {
	request, response := fasthttp.AcquireRequest(), fasthttp.AcquireResponse()
	defer fasthttp.ReleaseRequest(request)
	defer fasthttp.ReleaseResponse(response)
	request.Header.SetMethod(method)
	request.SetRequestURI("http://" + c.Addr + path)
	request.Header.Set("Authorization", "Bearer "+token)
	request.SetBodyString(body)
	if err := c.DoTimeout(request, response, 30*time.Second); err != nil {
		return err
	}
	if response.StatusCode() != wantStatus || wantStatus == http.StatusOK && string(response.Body()) != wantBody {
		return fmt.Errorf("%s %s: got %d %q, want %d %q", method, path, response.StatusCode(), response.Body(), wantStatus, wantBody)
	}
	return nil
}

// drive makes the calls in rotation, on all connections, while more says so. It
// returns the time for one.
func (c *client) drive(ctx context.Context, calls []call, more func(sent int) bool) (time.Duration, error) {
	var done atomic.Int64
	start := time.Now()
	err := concurrently(ctx, more, func(n int) error {
		done.Add(1)
		next := &calls[n%len(calls)]
		return c.expect(http.MethodGet, next.path, next.token, "", http.StatusOK, next.user)
	})
	return time.Since(start) / time.Duration(max(done.Load(), 1)), err
}

func (c *client) driveOnce(ctx context.Context, calls []call) (time.Duration, error) {
	return c.drive(ctx, calls, func(sent int) bool { return sent < len(calls) })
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
