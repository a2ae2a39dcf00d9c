//go:build linux

package main

import (
	"context"
	"errors"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"time"

	"github.com/permcheck/permcheck/internal/forwardauth"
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

// decision times the forward-auth handler, which is the whole decision, the
// reply's headers and the metrics, with no network.
func (b *bench) decision(ctx context.Context) error {
	signer, err := newIssuer()
	if err != nil {
		return err
	}
	d, err := b.deploy(ctx, "decision", signer, b.routes, usersInRotation, "127.0.0.1:1")
	if err != nil {
		return err
	}
	g, err := gateway.New(gateway.Config{File: d.config, Logger: slog.New(slog.DiscardHandler)})
	if err != nil {
		return err
	}
	defer g.Close()

	var requests []*http.Request
	for _, c := range d.calls {
		r := httptest.NewRequestWithContext(ctx, http.MethodGet, "/", nil)
		r.Header = http.Header{"Authorization": {"Bearer " + c.token}, forwardauth.ForwardedMethod: {"GET"}, forwardauth.ForwardedURI: {c.path}}
		requests = append(requests, r)
	}
	handler, w := g.ForwardAuthHandler(), &reusedWriter{ResponseWriter: httptest.NewRecorder(), header: http.Header{}}
	got, err := compare("The gateway's whole decision for a known token, of 1000 in rotation", b.rounds,
		inProcess("permcheck, as a forward-auth handler", func(n int) bool {
			clear(w.header)
			handler.ServeHTTP(w, requests[n%len(requests)])
			return w.status == http.StatusOK && w.header[wire.HeaderID][0] == d.calls[n%len(requests)].user
		}),
		inProcess("golang-jwt's RS256 parse alone", func(n int) bool {
			user, err := parseAsPeer(d.calls[n%len(requests)].token, &signer.key.PublicKey)
			return err == nil && user == d.calls[n%len(requests)].user
		}),
	)
	if err == nil {
		atLeast("times faster", ratio(got[1].each, got[0].each), 20)
	}
	return err
}
