//go:build linux

package main

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"path/filepath"
	"regexp"
	"sync"
	"time"

	"github.com/permcheck/permcheck/internal/forwardauth"
	"github.com/permcheck/permcheck/internal/testenv"
	"github.com/permcheck/permcheck/internal/wire"
	"github.com/permcheck/permcheck/runtime/gateway"
)

var errWrongAnswer = errors.New("a call gave the wrong answer")

// inProcess is a side that times a call, which reports whether its answer was right.
func inProcess(name string, call func(n int) bool) side {
	const span = 300 * time.Millisecond
	return side{name, func() (sample, error) {
		for count := 1; ; count *= 2 {
			start := time.Now()
			for n := range count {
				if !call(n) {
					return sample{}, errWrongAnswer
				}
			}
			if took := time.Since(start); took > span {
				return sample{each: took / time.Duration(count)}, nil
			}
		}
	}}
}

// A reusedWriter takes a reply's headers without the cost of a new recorder.
type reusedWriter struct {
	http.ResponseWriter
	header http.Header
	status int
}

func (w *reusedWriter) Header() http.Header    { return w.header }
func (w *reusedWriter) WriteHeader(status int) { w.status = status }

var nanosecondsEach = regexp.MustCompile(`([0-9.]+) ns/op`)

const decisionPackage = "./runtime/gateway/internal/decision"

// decider is a side that runs one case of the decision's own benchmark, since
// its package cannot be imported from here.
func (b *bench) decider(ctx context.Context, name, benchmark string) side {
	return b.goBenchmark(ctx, name, testenv.Root(), decisionPackage, "^BenchmarkDecide$/"+benchmark)
}

// goBenchmark is a side that runs one benchmark of a package in the module at root.
func (b *bench) goBenchmark(ctx context.Context, name, root, pkg, benchmark string) side {
	program := b.path("bin", rand.Text()+".test")
	build := sync.OnceValues(b.command(ctx, root, "go", "test", "-c", "-o", program, pkg).measure)
	return side{name, func() (sample, error) {
		if _, err := build(); err != nil {
			return sample{}, err
		}
		output, err := b.command(ctx, filepath.Join(root, pkg), program,
			"-test.run=^$", "-test.bench="+benchmark, "-test.benchtime=300ms").CombinedOutput()
		result := nanosecondsEach.FindSubmatch(output)
		if err != nil || result == nil {
			return sample{}, errors.Join(errors.New(string(output)), err)
		}
		each, err := time.ParseDuration(string(result[1]) + "ns")
		return sample{each: each}, err
	}}
}

// decision times the decision itself, and the forward-auth handler around it,
// which adds a request id, the reply's headers and the metrics.
func (b *bench) decision(ctx context.Context) error {
	signer, err := newIssuer()
	if err != nil {
		return err
	}
	d, err := b.deploy(ctx, "decision", signer, b.routes, usersInRotation, "127.0.0.1:1")
	if err != nil {
		return err
	}
	g, err := gateway.New(gateway.Config{File: d.configFile(), Logger: slog.New(slog.DiscardHandler)})
	if err != nil {
		return err
	}
	defer g.Close()

	var requests []*http.Request
	for _, c := range d.calls {
		r := httptest.NewRequestWithContext(ctx, http.MethodGet, "/", nil)
		r.Header = http.Header{
			"Authorization": {"Bearer " + c.token}, forwardauth.ForwardedMethod: {"GET"}, forwardauth.ForwardedURI: {c.path},
		}
		requests = append(requests, r)
	}
	handler, w := g.ForwardAuthHandler(), &reusedWriter{ResponseWriter: httptest.NewRecorder(), header: http.Header{}}
	got, err := compare("The gateway's whole decision for a known token, of 1000 in rotation", b.rounds,
		inProcess("the forward-auth handler, with no network", func(n int) bool {
			clear(w.header)
			handler.ServeHTTP(w, requests[n%len(requests)])
			return w.status == http.StatusOK && w.header[wire.HeaderID][0] == d.calls[n%len(requests)].user
		}),
		inProcess("golang-jwt's RS256 parse alone", func(n int) bool {
			user, err := parseAsPeer(d.calls[n%len(requests)].token, &signer.key.PublicKey)
			return err == nil && user == d.calls[n%len(requests)].user
		}),
		b.decider(ctx, "the decision: a literal route", "exact"),
		b.decider(ctx, "the decision: a route with a parameter", "parameter"),
		b.decider(ctx, "the decision: a wildcard, signed each time", "wildcard"),
	)
	if err == nil {
		atLeast("times faster, at the slowest decision", ratio(got[1].each, max(got[2].each, got[3].each, got[4].each)), 20)
		fmt.Printf("  → times faster, with the whole handler: %.2f\n", ratio(got[1].each, got[0].each))
	}
	return err
}
