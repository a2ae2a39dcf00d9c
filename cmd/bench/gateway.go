//go:build linux

package main

import (
	"context"
	"fmt"
	"net/http"
)

const (
	usersInRotation = 1000
	newTokens       = 15000
	maxMemoryMiB    = 100
)

// A row is one kind of traffic, and the least throughput that is wanted, as a ratio to HAProxy's.
type row struct {
	title  string
	method string
	setup  setup
	target float64
}

var rows = []row{
	{"GET, no access log", http.MethodGet, setup{}, 1.3},
	{"POST of 1 KiB, no access log", http.MethodPost, setup{}, 1.2},
	{"GET", http.MethodGet, setup{accessLog: true}, 1.2},
	{"POST of 1 KiB", http.MethodPost, setup{accessLog: true}, 1.2},
	{"GET, TLS to the upstream", http.MethodGet, setup{accessLog: true, upstreamTLS: true}, 1},
	{"POST of 1 KiB, TLS to the upstream", http.MethodPost, setup{accessLog: true, upstreamTLS: true}, 1},
}

func (b *bench) gateway(ctx context.Context) error {
	return b.withDeployment(ctx, "usual", func(d *deployment) error {
		posting := *d
		var err error
		if posting.calls, err = d.signer.callsOf(http.MethodPost, b.routes, 1, usersInRotation); err != nil {
			return err
		}
		deployments := map[string]*deployment{http.MethodGet: d, http.MethodPost: &posting}
		for _, r := range rows {
			if err := b.measureRow(ctx, deployments[r.method], r); err != nil {
				return err
			}
		}
		return b.measureNewTokens(ctx, d)
	})
}

// withDeployment calls use with a gateway's files for the usual routes and users, and their upstream running.
func (b *bench) withDeployment(ctx context.Context, name string, use func(*deployment) error) error {
	upstream, err := startUpstream()
	if err != nil {
		return err
	}
	defer upstream.Close()
	secure, certificate, err := startTLSUpstream()
	if err != nil {
		return err
	}
	defer secure.Close()
	signer, err := newIssuer()
	if err != nil {
		return err
	}
	d, err := b.deploy(ctx, name, signer, b.routes, usersInRotation, upstream.Addr().String())
	if err != nil {
		return err
	}
	d.tlsUpstream = secure.Addr().String()
	if err := writeFiles(d.dir, map[string]string{upstreamCAFile: certificate}); err != nil {
		return err
	}
	return use(d)
}

func (b *bench) measureRow(ctx context.Context, d *deployment, r row) error {
	servers := []server{b.permcheck("permcheck-gateway", d, r.setup), haproxy(d, r.setup)}
	isDefault := r.setup == setup{accessLog: true}
	if isDefault {
		withoutLoop := setup{accessLog: true, withoutLoop: true}
		servers = append(servers, b.permcheck("permcheck-gateway, fast_http1: false", d, withoutLoop))
	}
	got, err := b.compareServers(ctx, "Gateway: "+r.title, b.inRotation(), servers...)
	if err != nil {
		return err
	}
	atLeast("throughput ÷ HAProxy's", ratio(got[1].each, got[0].each), r.target)
	fmt.Printf("  → HAProxy's CPU time ÷ ours: %.2f\n", ratio(got[1].cpu, got[0].cpu))
	atMost("MiB", got[0].memory, maxMemoryMiB)
	if isDefault {
		atLeast("throughput ÷ that with fast_http1: false", ratio(got[2].each, got[0].each), 1.2)
	}
	if !isDefault || r.method != http.MethodGet {
		return nil
	}

	// The rounds are longer, so that each has its share of garbage collections.
	got, err = b.compareServers(ctx, "Gateway: "+r.title+", at half of HAProxy's rate",
		atHalfThePeersRate(8*b.span), servers[:2]...)
	if err == nil {
		atMost("p99 ÷ HAProxy's", ratio(got[0].p99, got[1].p99), 2)
	}
	return err
}

// measureNewTokens has a peer that writes no access log, so ours is measured both without one and with one.
func (b *bench) measureNewTokens(ctx context.Context, d *deployment) error {
	unseen, err := d.signer.calls(b.routes, 1_000_000, newTokens)
	if err != nil {
		return err
	}
	got, err := b.compareServers(ctx, fmt.Sprintf("Gateway: GET, each of %d tokens new", newTokens), onceEach(unseen),
		b.permcheck("permcheck-gateway, no access log", d, setup{}), peerInGo(d),
		b.permcheck("permcheck-gateway", d, setup{accessLog: true}))
	if err == nil {
		atLeast("throughput ÷ the peer's, with no log", ratio(got[1].each, got[0].each), 1.1)
		atLeast("throughput ÷ the peer's, with our log", ratio(got[1].each, got[2].each), 1.1)
		atMost("MiB", got[2].memory, maxMemoryMiB)
	}
	return err
}

// scale compares the usual gateway with one that has ten times the routes, tokens and revocations.
func (b *bench) scale(ctx context.Context) error {
	return b.withDeployment(ctx, "small", func(usual *deployment) error {
		large, err := b.deploy(ctx, "large", usual.signer, timesTen(b.routes), 10*usersInRotation, usual.upstream)
		if err != nil {
			return err
		}
		logged := setup{accessLog: true}
		got, err := b.compareServers(ctx, "Gateway: GET, at ten times the size", b.inRotation(),
			b.permcheck("the usual size", usual, logged), b.permcheck("ten times", large, logged))
		if err == nil {
			atMost("growth of a request's cost", ratio(got[1].each, got[0].each), 1.2)
			atMost("growth of start-up time", ratio(got[1].startup, got[0].startup), 10)
			atMost("growth of memory", got[1].memory/got[0].memory, 10)
		}
		return err
	})
}
