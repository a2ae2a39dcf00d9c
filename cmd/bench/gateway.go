//go:build linux

package main

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"os"
	"os/exec"
	"slices"
	"time"
)

const (
	usersInRotation = 1000
	newTokens       = 15000
)

func (b *bench) gateway(ctx context.Context) (err error) {
	haproxy, err := exec.LookPath("haproxy")
	if err != nil {
		return err
	}
	self, err := os.Executable()
	if err != nil {
		return err
	}
	upstream, err := startUpstream()
	if err != nil {
		return err
	}
	defer upstream.Close()
	signer, err := newIssuer()
	if err != nil {
		return err
	}
	usual, usualErr := b.deploy(ctx, "usual", signer, b.routes, usersInRotation, upstream.Addr().String())
	large, largeErr := b.deploy(ctx, "large", signer, timesTen(b.routes), 10*usersInRotation, upstream.Addr().String())
	unseen, unseenErr := signer.calls(b.routes, 1_000_000, newTokens)
	if err := errors.Join(usualErr, largeErr, unseenErr); err != nil {
		return err
	}
	restore, err := b.onLoadCore(ctx)
	defer func() { err = errors.Join(err, restore()) }()
	if err != nil {
		return err
	}

	ours := func(d *deployment) server {
		return server{d, true, func() command { return b.ourGateway(ctx, d) }}
	}
	inC := server{usual, false, func() command { return b.onServerCore(ctx, usual, haproxy, "-db", "-f", "haproxy.cfg") }}
	inGo := server{usual, false, func() command {
		return b.onServerCore(ctx, usual, self, peerCommand, usual.listen, usual.keyFile, usual.upstream)
	}}

	inRotation := func(c *client, d *deployment) (time.Duration, error) {
		end := time.Now().Add(b.span)
		return c.drive(ctx, d.calls, func(int) bool { return time.Now().Before(end) })
	}
	got, err := compare(fmt.Sprintf("Gateway on one core: %d connections, %d RS256 tokens in rotation, %d routes", connections, usersInRotation, len(b.routes)), b.rounds,
		ours(usual).side(ctx, "permcheck-gateway", inRotation),
		inC.side(ctx, "HAProxy jwt_verify", inRotation),
		inGo.side(ctx, "ReverseProxy + golang-jwt", inRotation),
		ours(large).side(ctx, "permcheck-gateway, 10× of everything", inRotation),
	)
	if err != nil {
		return err
	}
	atLeast("throughput ÷ HAProxy's", ratio(got[1].each, got[0].each), 0.9)
	atMost("MiB", got[0].memory, 100)
	atMost("at 10×, growth of a request's cost", ratio(got[3].each, got[0].each), 1.2)
	atMost("at 10×, growth of start-up time", ratio(got[3].startup, got[0].startup), 10)
	atMost("at 10×, growth of memory", got[3].memory/got[0].memory, 10)

	onceEach := func(c *client, _ *deployment) (time.Duration, error) { return c.driveOnce(ctx, unseen) }
	got, err = compare(fmt.Sprintf("The same, with each of %d tokens new", newTokens), b.rounds,
		ours(usual).side(ctx, "permcheck-gateway", onceEach),
		inGo.side(ctx, "ReverseProxy + golang-jwt", onceEach),
	)
	if err == nil {
		atLeast("throughput ÷ the peer's", ratio(got[1].each, got[0].each), 0.9)
	}
	return err
}

// A server is a gateway under test.
type server struct {
	*deployment
	revokes bool
	command func() command
}

// side starts s afresh for each round, checks that it refuses what it must, and
// warms it up before it is put under load.
func (s server) side(ctx context.Context, name string, load func(*client, *deployment) (time.Duration, error)) side {
	refused := []string{"", s.calls[0].token[:len(s.calls[0].token)-8] + "AAAAAAAA"}
	if s.revokes {
		refused = append(refused, s.revoked.token)
	}
	return side{name, func() (sample, error) {
		return s.command().serve(s.listen, func() (time.Duration, error) {
			c := newClient(s.listen)
			defer c.CloseIdleConnections()
			for _, token := range refused {
				if err := c.expect(http.MethodGet, s.revoked.path, token, "", http.StatusUnauthorized, ""); err != nil {
					return 0, err
				}
			}
			// Twice, since a crowded cache takes a token on its second use.
			if _, err := c.driveOnce(ctx, slices.Concat(s.calls, s.calls)); err != nil {
				return 0, err
			}
			return load(c, s.deployment)
		})
	}}
}
