package token

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"slices"
	"strings"

	"github.com/go-jose/go-jose/v4"
)

const (
	maxReplyBytes = 1 << 20
	maxRedirects  = 5
)

// A keyLocation is where an issuer publishes its keys: at jwksURL, or else
// where issuer's discovery document says.
type keyLocation struct{ jwksURL, issuer string }

func (i Issuer) keyLocation() keyLocation {
	if i.JWKSURL != "" {
		return keyLocation{jwksURL: i.JWKSURL}
	}
	return keyLocation{issuer: i.Issuer}
}

// String leaves out what may be secret in a URL.
func (l keyLocation) String() string {
	parsed, err := url.Parse(l.jwksURL + l.issuer)
	if err != nil {
		return "an invalid URL"
	}
	return parsed.Scheme + "://" + parsed.Host + parsed.EscapedPath()
}

func (l keyLocation) fetch(ctx context.Context, transport http.RoundTripper) ([]*key, error) {
	client := &http.Client{Transport: transport, CheckRedirect: checkRedirect}
	address := l.jwksURL
	if address == "" {
		var err error
		if address, err = discover(ctx, client, l.issuer); err != nil {
			return nil, fmt.Errorf("discovery: %w", err)
		}
	}
	var set struct {
		Keys []json.RawMessage `json:"keys"`
	}
	if err := getJSON(ctx, client, address, &set); err != nil {
		return nil, err
	}
	if set.Keys == nil {
		return nil, errors.New(`the reply is not a key set: it has no "keys"`)
	}
	return signingKeys(set.Keys), nil
}

// discover returns the address of issuer's key set.
func discover(ctx context.Context, client *http.Client, issuer string) (string, error) {
	var document struct {
		Issuer  string `json:"issuer"`
		JWKSURI string `json:"jwks_uri"`
	}
	if err := getJSON(ctx, client, strings.TrimSuffix(issuer, "/")+"/.well-known/openid-configuration", &document); err != nil {
		return "", err
	}
	switch {
	case document.Issuer != issuer:
		return "", fmt.Errorf("the provider calls itself %.200q; issuer must be exactly that", document.Issuer)
	case !isHTTPURL(document.JWKSURI):
		return "", errors.New("jwks_uri is not an http or https URL")
	case isHTTPS(issuer) && !isHTTPS(document.JWKSURI):
		return "", errors.New("jwks_uri leaves https")
	}
	return document.JWKSURI, nil
}

func isHTTPS(address string) bool { return strings.HasPrefix(strings.ToLower(address), "https:") }

func checkRedirect(request *http.Request, via []*http.Request) error {
	switch {
	case len(via) > maxRedirects:
		return errors.New("too many redirects")
	case via[len(via)-1].URL.Scheme == "https" && request.URL.Scheme != "https":
		return errors.New("a redirect leaves https")
	}
	return nil
}

func getJSON(ctx context.Context, client *http.Client, address string, reply any) error {
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, address, nil)
	if err != nil {
		return err
	}
	request.Header.Set("Accept", "application/json, application/jwk-set+json")
	response, err := client.Do(request)
	if err != nil {
		return errors.Unwrap(err) // the url.Error around it would repeat the query
	}
	defer response.Body.Close()
	if response.StatusCode != http.StatusOK {
		return fmt.Errorf("HTTP status %d", response.StatusCode)
	}
	body, err := io.ReadAll(io.LimitReader(response.Body, maxReplyBytes+1))
	if err != nil {
		return err
	}
	if len(body) > maxReplyBytes {
		return fmt.Errorf("the reply is larger than %d bytes", maxReplyBytes)
	}
	if err := json.Unmarshal(body, reply); err != nil {
		return fmt.Errorf("the reply is not the expected JSON: %w", err)
	}
	return nil
}

// signingKeys skips what cannot safely check a signature, as RFC 7517 section 5
// advises: keys for encryption, and unknown, weak, symmetric or private ones.
func signingKeys(entries []json.RawMessage) []*key {
	var keys []*key
	for _, entry := range entries {
		if usable := signingKey(entry); usable != nil {
			keys = append(keys, usable)
		}
	}
	return keys
}

func signingKey(entry json.RawMessage) *key {
	// go-jose refuses a key over faults in its certificate members, which we do
	// not use, and drops key_ops, which we do.
	var members map[string]json.RawMessage
	if json.Unmarshal(entry, &members) != nil {
		return nil
	}
	if listed, ok := members["key_ops"]; ok {
		var operations []string
		if json.Unmarshal(listed, &operations) != nil || !slices.Contains(operations, "verify") {
			return nil
		}
	}
	for _, unused := range []string{"x5c", "x5t", "x5t#S256", "x5u"} {
		delete(members, unused)
	}
	var jwk jose.JSONWebKey
	if bare, err := json.Marshal(members); err != nil || jwk.UnmarshalJSON(bare) != nil || jwk.Use != "" && jwk.Use != "sig" {
		return nil
	}
	allowed := publicKeyAlgorithms
	if jwk.Algorithm != "" {
		allowed = []Algorithm{Algorithm(jwk.Algorithm)}
	}
	usable, _ := newPublicKey(jwk.KeyID, jwk.Key, allowed)
	return usable
}
