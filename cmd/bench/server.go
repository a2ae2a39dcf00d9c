//go:build linux

package main

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"os"
	"time"
)

// A setup is how a gateway is configured, ours or a peer.
type setup struct {
	accessLog   bool
	upstreamTLS bool
	grpc        bool
	withoutLoop bool
	version1    bool // which the release can read
}

// A server is a gateway under test.
type server struct {
	name       string
	deployment *deployment
	setup      setup
	revokes    bool
	// prepare writes the config into a copy of the deployment, and returns the command line.
	prepare func(*deployment) ([]string, error)
}

func (b *bench) permcheck(name string, d *deployment, s setup) server {
	return permcheckFrom(b.path("bin", "permcheck-gateway"), name, d, s)
}

func permcheckFrom(program, name string, d *deployment, s setup) server {
	return server{name: name, deployment: d, setup: s, revokes: true, prepare: func(d *deployment) ([]string, error) {
		return []string{program, "serve"}, d.configure(s)
	}}
}

func haproxy(d *deployment, s setup) server {
	return server{name: "HAProxy jwt_verify", deployment: d, setup: s, prepare: func(d *deployment) ([]string, error) {
		err := writeFiles(d.dir, map[string]string{"haproxy.cfg": haproxyConfig(d, s)})
		return []string{"haproxy", "-db", "-f", "haproxy.cfg"}, err
	}}
}

// A runningServer is a server's process, with its output going to a file, and the client that loads it.
type runningServer struct {
	server
	*daemon
	client *client
	dir    string
	// peerPace is the time in which the last server of its round answered a request, while they were warmed up.
	peerPace time.Duration
}

// start starts s in a folder and at addresses of its own, and checks that it refuses what it must.
func (b *bench) start(ctx context.Context, s server) (*runningServer, error) {
	d, err := s.deployment.copy()
	if err != nil {
		return nil, err
	}
	running := &runningServer{server: s, dir: d.dir}
	args, err := s.prepare(d)
	if err != nil {
		return nil, err
	}
	if running.daemon, err = b.onServerCore(ctx, d, args...).startDaemon(d.listen, d.outputFile()); err != nil {
		return nil, err
	}
	if running.client, err = newClient(d.listen, s.setup); err == nil {
		err = running.checkRefusals(ctx)
	}
	if err != nil {
		return nil, errors.Join(running.withOutput(err), running.close())
	}
	return running, nil
}

func (s *runningServer) checkRefusals(ctx context.Context) error {
	anonymous, forged := s.deployment.calls[0], s.deployment.calls[0]
	anonymous.token, forged.token = "", forged.token[:len(forged.token)-8]+"AAAAAAAA"
	refused := []call{anonymous, forged}
	if s.revokes {
		refused = append(refused, s.deployment.revoked)
	}
	for _, c := range refused {
		if err := s.client.expectRefusal(ctx, &c); err != nil {
			return err
		}
	}
	return nil
}

// awaitLog fails if s saved time by dropping lines of its log.
func (s *runningServer) awaitLog() error {
	if !s.setup.accessLog {
		return nil
	}
	for deadline := time.Now().Add(2 * time.Second); ; {
		time.Sleep(60 * time.Millisecond)
		written, err := os.ReadFile(s.outputFile)
		got, want := bytes.Count(written, []byte("\n")), int(s.client.sent.Load())
		if err != nil || got >= want {
			return err
		}
		if time.Now().After(deadline) {
			return fmt.Errorf("the access log has %d of %d requests", got, want)
		}
	}
}

func (s *runningServer) close() error {
	if s.client != nil {
		s.client.close()
	}
	s.stop()
	return os.RemoveAll(s.dir)
}
