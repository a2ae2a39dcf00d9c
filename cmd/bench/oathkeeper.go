//go:build linux

package main

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net"
	"os/exec"

	"github.com/go-jose/go-jose/v4"
)

const oathkeeperConfig = `serve:
  proxy: {host: 127.0.0.1, port: %s}
  api: {host: 127.0.0.1, port: %s}
  prometheus: {host: 127.0.0.1, port: %s}
log: {format: json}
access_rules: {repositories: ["file://%[4]s/rules.yaml"], matching_strategy: glob}
authenticators:
  jwt: {enabled: true, config: {jwks_urls: ["file://%[4]s/jwks.json"]}}
authorizers:
  allow: {enabled: true}
mutators:
  header: {enabled: true, config: {headers: {X-User-Id: "{{ print .Subject }}"}}}
`

// One rule takes every path, since Oathkeeper tries each of its rules for each request.
const oathkeeperRules = `- id: all
  match: {url: "http://%s/<**>", methods: [GET]}
  authenticators: [{handler: jwt}]
  authorizer: {handler: allow}
  mutators: [{handler: header}]
  upstream: {url: "http://%s"}
`

// oathkeeper compares the gateway with another that is written in Go.
func (b *bench) oathkeeper(ctx context.Context) error {
	program, err := exec.LookPath("oathkeeper")
	if errors.Is(err, exec.ErrNotFound) {
		fmt.Println("\nThere is no oathkeeper on PATH, so it is left out.")
		return nil
	} else if err != nil {
		return err
	}
	return b.withDeployment(ctx, "oathkeeper", func(d *deployment) error {
		logged := setup{accessLog: true}
		peer := server{name: "Oathkeeper", deployment: d, setup: logged, prepare: func(d *deployment) ([]string, error) {
			// It queues a usage report even after the opt-out. The proxy keeps that on this machine.
			return []string{
				"env", "HTTPS_PROXY=" + d.upstream, "NO_PROXY=", "no_proxy=",
				program, "serve", "--sqa-opt-out", "--config", "oathkeeper.yaml",
			}, configureOathkeeper(d)
		}}
		got, err := b.compareServers(ctx, "Gateway: GET, beside a peer in Go", b.inRotation(),
			b.permcheck("permcheck-gateway", d, logged), peer)
		if err == nil {
			fmt.Printf("  → throughput ÷ Oathkeeper's: %.2f\n", ratio(got[1].each, got[0].each))
		}
		return err
	})
}

func configureOathkeeper(d *deployment) error {
	keys, err := json.Marshal(jose.JSONWebKeySet{Keys: []jose.JSONWebKey{
		{Key: &d.signer.key.PublicKey, KeyID: keyID, Use: "sig"},
	}})
	if err != nil {
		return err
	}
	return writeFiles(d.dir, map[string]string{
		"oathkeeper.yaml": fmt.Sprintf(oathkeeperConfig, portOf(d.listen), portOf(d.admin), portOf(d.forwardAuth), d.dir),
		"rules.yaml":      fmt.Sprintf(oathkeeperRules, d.listen, d.upstream),
		"jwks.json":       string(keys),
	})
}

func portOf(address string) string {
	_, port, _ := net.SplitHostPort(address) // it came from a listener
	return port
}
