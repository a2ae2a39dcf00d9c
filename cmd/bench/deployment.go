//go:build linux

package main

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"net/http"
	"os"
	"path/filepath"

	"github.com/permcheck/permcheck/internal/testenv"
	"github.com/permcheck/permcheck/runtime/policy"
)

const gatewayConfig = `listen: %s
admin: {listen: "%s", token: %s}
forward_auth: {listen: "%s", proxy: caddy}
signing_key: %s
access_log: %t
`

// A deployment is a gateway's files, and the calls of its users.
type deployment struct {
	dir                        string
	listen, admin, forwardAuth string
	adminToken, signingKey     string
	upstream, tlsUpstream      string
	services                   []string
	signer                     *issuer
	calls                      []call
	revoked                    call
}

const keyFile = "issuer.pem"

func (d *deployment) configFile() string { return filepath.Join(d.dir, "gateway.yaml") }

func (d *deployment) outputFile() string { return filepath.Join(d.dir, "output.log") }

func (d *deployment) chooseAddresses() error {
	addresses, err := freeAddresses(3)
	if err == nil {
		d.listen, d.admin, d.forwardAuth = addresses[0], addresses[1], addresses[2]
	}
	return err
}

// copy returns the same deployment, for a server that runs beside d's.
func (d deployment) copy() (*deployment, error) {
	original := os.DirFS(d.dir)
	d.dir += "-" + rand.Text()
	return &d, errors.Join(os.CopyFS(d.dir, original), d.chooseAddresses())
}

// configure writes gateway.yaml.
func (d *deployment) configure(s setup) error {
	config := fmt.Appendf(nil, gatewayConfig, d.listen, d.admin, d.adminToken, d.forwardAuth, d.signingKey, s.accessLog)
	if s.version1 {
		config = append(config, "tokens: [{algorithms: [RS256], public_key_file: issuer.pem}]\n"...)
	} else {
		config = append(config, "version: 2\ntokens: [{public_key_file: issuer.pem, any_audience: true}]\n"...)
	}
	if s.withoutLoop {
		config = append(config, "fast_http1: false\n"...)
	}
	upstreams := fmt.Sprintf(`["http://%s"]`, d.upstream)
	if s.upstreamTLS {
		upstreams = fmt.Sprintf(`["https://%s"], ca_file: %s`, d.tlsUpstream, upstreamCAFile)
	}
	if s.grpc {
		upstreams = fmt.Sprintf(`["h2c://%s"]`, d.upstream)
	}
	config = append(config, "services:\n"...)
	for _, service := range d.services {
		config = fmt.Appendf(config, "  - {routes: %s.json, upstreams: %s}\n", service, upstreams)
	}
	return os.WriteFile(d.configFile(), config, 0o600)
}

// deploy writes the config of a gateway with routes, and revokes as many tokens as it has users.
func (b *bench) deploy(
	ctx context.Context, name string, signer *issuer, routes []testenv.YudaoRow, users int, upstream string,
) (*deployment, error) {
	d := &deployment{
		dir: b.path(name), adminToken: rand.Text(), signingKey: rand.Text() + rand.Text(), upstream: upstream, signer: signer,
	}
	if err := d.chooseAddresses(); err != nil {
		return nil, err
	}
	files := map[string]string{keyFile: signer.publicPEM}
	for service, rows := range groupByService(routes) {
		table := policy.Table{Version: policy.TableVersion, Service: service, Modules: modulesOf(rows)}
		for _, row := range rows {
			table.Routes = append(table.Routes, row.Route())
		}
		encoded, err := table.Encode()
		if err != nil {
			return nil, err
		}
		files[service+".json"] = string(encoded)
		d.services = append(d.services, service)
	}
	if err := errors.Join(writeFiles(d.dir, files), d.configure(setup{})); err != nil {
		return nil, err
	}

	calls, err := signer.calls(routes, 1, users+1)
	if err != nil {
		return nil, err
	}
	d.revoked, d.calls = calls[0], calls[1:]
	gateway, err := b.onServerCore(ctx, d, b.path("bin", "permcheck-gateway"), "serve").
		startDaemon(d.admin, d.outputFile())
	if err != nil {
		return nil, err
	}
	defer gateway.stop()
	return d, d.revoke(ctx, users)
}

func (d *deployment) revoke(ctx context.Context, count int) error {
	admin := newHTTPClient(d.admin)
	defer admin.close()
	return concurrently(ctx, func(n int) bool { return n < count }, func(n int) error {
		jti := d.revoked.jti
		if n > 0 {
			jti = rand.Text()
		}
		body := fmt.Sprintf(`{"jti":%q}`, jti)
		return admin.expect(http.MethodPost, "/revocations", d.adminToken, body, http.StatusNoContent, "")
	})
}

func (b *bench) onServerCore(ctx context.Context, d *deployment, args ...string) command {
	args = append([]string{"--cpu-list", serverCore}, args...)
	return b.command(ctx, d.dir, "taskset", args...).with("GOMAXPROCS=1")
}
