//go:build linux

package main

import (
	"crypto/rsa"
	"fmt"
	"net/http"
	"net/http/httputil"
	"net/url"
	"os"
	"strings"
	"sync"

	"github.com/golang-jwt/jwt/v5"
)

func haproxyConfig(d *deployment, s setup) string {
	var logging string
	if s.accessLog {
		logging = "log stdout format raw local0\n  option httplog"
	}
	listen, upstream := d.listen, d.upstream
	if s.grpc {
		listen, upstream = listen+" proto h2", upstream+" proto h2"
	}
	if s.upstreamTLS {
		upstream = d.tlsUpstream + " ssl verify required ca-file " + upstreamCAFile
	}
	return fmt.Sprintf(haproxyTemplate, listen, logging, keyFile, upstream)
}

const haproxyTemplate = `global
  nbthread 1
  maxconn 500
defaults
  mode http
  timeout connect 5s
  timeout client 30s
  timeout server 30s
  http-reuse always
listen gateway
  bind %s
  %s
  http-request set-var(txn.token) http_auth_bearer
  http-request deny deny_status 401 unless { var(txn.token),jwt_verify("RS256","%s") -m int 1 }
  http-request set-var(txn.now) date()
  http-request deny deny_status 401 unless { var(txn.token),jwt_payload_query('$.exp','int'),sub(txn.now) -m int gt 0 }
  http-request set-header X-User-Id %%[var(txn.token),jwt_payload_query('$.sub')]
  http-request del-header Authorization
  server upstream %s
`

// peerCommand is the argument with which this program runs as the Go peer.
const peerCommand = "serve-peer"

func peerInGo(d *deployment) server {
	return server{name: "ReverseProxy + golang-jwt", deployment: d, prepare: func(d *deployment) ([]string, error) {
		self, err := os.Executable()
		return []string{self, peerCommand, d.listen, keyFile, d.upstream}, err
	}}
}

var peerParser = jwt.NewParser(jwt.WithValidMethods([]string{"RS256"}), jwt.WithExpirationRequired())

// parseAsPeer returns the subject of a token, as most Go programs would get it.
func parseAsPeer(raw string, key *rsa.PublicKey) (string, error) {
	parsed, err := peerParser.Parse(raw, func(*jwt.Token) (any, error) { return key, nil })
	if err != nil {
		return "", err
	}
	return parsed.Claims.GetSubject()
}

// servePeer is the gateway that a careful Go team would write in an afternoon:
// golang-jwt before a ReverseProxy, with pooled connections and buffers.
func servePeer(listen, keyFile, upstream string) error {
	encoded, err := os.ReadFile(keyFile)
	if err != nil {
		return err
	}
	key, err := jwt.ParseRSAPublicKeyFromPEM(encoded)
	if err != nil {
		return err
	}
	proxy := httputil.NewSingleHostReverseProxy(&url.URL{Scheme: "http", Host: upstream})
	proxy.Transport = &http.Transport{MaxIdleConnsPerHost: connections, DisableCompression: true}
	proxy.BufferPool = &bufferPool{sync.Pool{New: func() any { return new([bufferSize]byte) }}}
	return http.ListenAndServe(listen, http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		user, err := parseAsPeer(strings.TrimPrefix(r.Header.Get("Authorization"), "Bearer "), key)
		if err != nil {
			http.Error(w, "invalid token", http.StatusUnauthorized)
			return
		}
		r.Header.Del("Authorization")
		r.Header.Set("X-User-Id", user)
		proxy.ServeHTTP(w, r)
	}))
}

const bufferSize = 32 << 10

type bufferPool struct{ pool sync.Pool }

func (p *bufferPool) Get() []byte       { return p.pool.Get().(*[bufferSize]byte)[:] }
func (p *bufferPool) Put(buffer []byte) { p.pool.Put((*[bufferSize]byte)(buffer)) }
