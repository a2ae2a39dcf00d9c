package verify

import (
	"crypto/tls"
	"crypto/x509"
	"encoding/pem"
	"fmt"
	"net/http"
	"net/url"
	"os"
	"strings"

	"github.com/permcheck/permcheck/internal/gatewayconfig"
)

// newTransport returns one without a proxy. Nil roots are the system's, and an
// empty serverName is the URL's host.
func newTransport(roots *x509.CertPool, serverName string) *http.Transport {
	return &http.Transport{
		TLSClientConfig:    &tls.Config{RootCAs: roots, ServerName: serverName, MinVersion: tls.VersionTLS12},
		ForceAttemptHTTP2:  true,
		DisableCompression: true,
	}
}

// gatewayTarget returns the gateway at given, or else at its listen address.
// The certificate that the config names is trusted besides the system's roots.
func gatewayTarget(config *gatewayconfig.Config, given *url.URL) (*target, error) {
	if config.TLS == nil {
		if given == nil {
			given = &url.URL{Scheme: "http", Host: config.Listen.Local()}
		}
		return &target{url: given, transport: newTransport(nil, "")}, nil
	}
	leaf, err := readLeaf(config.TLS.CertFile)
	if err != nil && given == nil {
		return nil, err
	}
	roots, poolErr := x509.SystemCertPool()
	if poolErr != nil {
		roots = x509.NewCertPool()
	}
	if leaf != nil { // away from the gateway's host, the file may well be absent
		roots.AddCert(leaf)
	}
	if given != nil {
		return &target{url: given, transport: newTransport(roots, "")}, nil
	}
	local := &url.URL{Scheme: "https", Host: config.Listen.Local()}
	return &target{url: local, transport: newTransport(roots, nameOn(leaf))}, nil
}

func readLeaf(file string) (*x509.Certificate, error) {
	rest, err := os.ReadFile(file)
	if err != nil {
		return nil, fmt.Errorf("tls.cert_file: %w", err)
	}
	for block, rest := pem.Decode(rest); block != nil; block, rest = pem.Decode(rest) {
		if block.Type == "CERTIFICATE" {
			return x509.ParseCertificate(block.Bytes)
		}
	}
	return nil, fmt.Errorf("tls.cert_file: %s holds no PEM certificate", file)
}

// nameOn returns a name that leaf is good for, which a listen address seldom
// is. It goes into the handshake only, and is never looked up.
func nameOn(leaf *x509.Certificate) string {
	switch {
	case len(leaf.DNSNames) > 0:
		return strings.Replace(leaf.DNSNames[0], "*", "gateway", 1)
	case len(leaf.IPAddresses) > 0:
		return leaf.IPAddresses[0].String()
	}
	return ""
}

// trustedFor returns the roots of a service's ca_file, or nil if it has none.
func trustedFor(service *gatewayconfig.Service) (*x509.CertPool, error) {
	if service.CAFile == "" {
		return nil, nil
	}
	certificates, err := os.ReadFile(service.CAFile)
	if err != nil {
		return nil, fmt.Errorf("ca_file: %w", err)
	}
	roots := x509.NewCertPool()
	if !roots.AppendCertsFromPEM(certificates) {
		return nil, fmt.Errorf("ca_file: %s holds no PEM certificate", service.CAFile)
	}
	return roots, nil
}
