package token

import (
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"net/url"
	"slices"
	"time"
)

// A Config says which tokens a [Verifier] accepts.
type Config struct {
	// Issuers are tried in order.
	Issuers []Issuer
	// CacheBytes bounds the memory that verified tokens take. Zero means 64 MiB.
	CacheBytes uint64
	// Transport fetches key sets. Nil means [http.DefaultTransport].
	Transport http.RoundTripper
	// Logger hears of key sets that cannot be fetched. Nil means [slog.Default].
	Logger *slog.Logger
	// Previous is the verifier that this one replaces, if any. The key sets that
	// it has fetched carry over, so a reload during an outage loses none.
	Previous *Verifier
}

// An Issuer is one source of tokens. Its keys come from one of Secret,
// PublicKeyPEM and JWKSURL, or with none of them from OpenID Connect discovery
// at Issuer.
type Issuer struct {
	// Algorithms are those accepted. Empty means HS256 for a secret, and for a
	// public key all that fit it.
	Algorithms []Algorithm
	// Secret is an HMAC key, at least as long as the algorithm's hash.
	Secret []byte
	// PublicKeyPEM holds one or more public keys or certificates.
	PublicKeyPEM []byte
	// JWKSURL is the address of a JSON Web Key Set.
	JWKSURL string
	// JWKSRefresh is how often a key set is fetched again. Zero means 5 minutes.
	JWKSRefresh time.Duration

	// Issuer, if set, must equal the iss claim.
	Issuer string
	// Audience, if set, must share a value with the aud claim. An issuer that
	// publishes its keys may serve other applications, so it needs either
	// Audience or AnyAudience.
	Audience    []string
	AnyAudience bool
	// Require maps claims to the values that they must be or, if lists, hold.
	Require map[string]string
	// Leeway is how far the issuer's clock may be off, for exp and nbf. Nil means
	// none for exp and 10 seconds for nbf.
	Leeway *time.Duration
	// MaxLifetime, if set, refuses tokens whose exp is further than this from
	// their iat. Once every issuer has one, all revocations can expire.
	MaxLifetime time.Duration

	// Claims says where a token states its user.
	Claims ClaimPaths
	// IDPrefix is put before each user id, to keep issuers' users apart.
	IDPrefix string
	// SharedIDs states that an id means the same user here as at the other
	// issuers with this IDPrefix.
	SharedIDs bool
}

// ClaimPaths name the claims that describe a user. A path is a claim's name,
// such as "https://example.com/roles", or leads into one with dots, as
// "realm_access.roles" does.
type ClaimPaths struct {
	ID          string // default "sub"
	Name        string // default "username"
	Roles       string // default "roles"
	Permissions string // default "permissions"
}

// A ConfigError is a fault in one of [Config.Issuers]. [NewVerifier] joins all
// that it finds.
type ConfigError struct {
	Issuer  int    // the index in Config.Issuers
	Key     string // the setting as gateway.yaml spells it, or "" for the whole entry
	Message string
}

func (e *ConfigError) Error() string { return fmt.Sprintf("tokens[%d]: %s", e.Issuer, e.Message) }

// faults collects one issuer's ConfigErrors.
type faults struct {
	issuer int
	errs   []error
}

func (f *faults) addf(key, format string, args ...any) {
	f.errs = append(f.errs, &ConfigError{f.issuer, key, fmt.Sprintf(format, args...)})
}

func (c Config) validate() error {
	if len(c.Issuers) == 0 {
		return errors.New("tokens is empty; add an entry with secret, public_key_file, jwks_url or issuer")
	}
	var found faults
	for i, issuer := range c.Issuers {
		found.issuer = i
		issuer.checkKeys(&found)
		issuer.checkClaims(&found)
		clash := slices.IndexFunc(c.Issuers[:i], func(other Issuer) bool {
			return other.IDPrefix == issuer.IDPrefix && !other.SharedIDs && !issuer.SharedIDs
		})
		if clash >= 0 {
			found.addf("id_prefix", "this issuer's user 1 would also be user 1 of tokens[%d]; give each a distinct id_prefix, or set shared_ids: true", clash)
		}
	}
	return errors.Join(found.errs...)
}

func (i Issuer) hasSecret() bool { return len(i.Secret) > 0 }

func (i Issuer) hasPEM() bool { return len(i.PublicKeyPEM) > 0 }

func (i Issuer) publishesKeys() bool {
	return !i.hasSecret() && !i.hasPEM() && (i.JWKSURL != "" || i.Issuer != "")
}

func (i Issuer) checkKeys(found *faults) {
	switch {
	case i.hasSecret() && i.hasPEM(), i.JWKSURL != "" && !i.publishesKeys():
		found.addf("", "only one of secret, public_key_file and jwks_url may be set; write one entry for each")
	case i.hasSecret():
		i.checkAlgorithms(found)
		if err := checkSecret(i.Secret, i.algorithms()); err != nil {
			found.addf("secret", "%v", err)
		}
	case i.hasPEM():
		if i.checkAlgorithms(found) {
			if _, err := parsePEM(i.PublicKeyPEM, i.algorithms()); err != nil {
				found.addf("public_key_file", "public_key_file: %v", err)
			}
		}
	case i.JWKSURL != "":
		i.checkAlgorithms(found)
		if !isHTTPURL(i.JWKSURL) {
			found.addf("jwks_url", "jwks_url is not an http or https URL")
		}
	case i.Issuer != "":
		i.checkAlgorithms(found)
		if !isHTTPURL(i.Issuer) {
			found.addf("issuer", "issuer %q is not a URL at which to discover keys; add secret, public_key_file or jwks_url", i.Issuer)
		}
	default:
		found.addf("", "there is no key; set secret, public_key_file, jwks_url, or issuer for discovery")
	}
	if i.JWKSRefresh != 0 && (i.JWKSRefresh < time.Second || !i.publishesKeys()) {
		found.addf("jwks_refresh", "jwks_refresh must be 1s or more, and applies only to jwks_url and discovery")
	}
}

func (i Issuer) checkAlgorithms(found *faults) (ok bool) {
	before := len(found.errs)
	for _, algorithm := range i.Algorithms {
		switch {
		case !algorithm.isHMAC() && !slices.Contains(publicKeyAlgorithms, algorithm):
			found.addf("algorithms", "algorithm %q is not supported; use HS, RS, PS or ES with 256, 384 or 512, or EdDSA", algorithm)
		case algorithm.isHMAC() && !i.hasSecret():
			found.addf("algorithms", "algorithm %s needs a secret, and cannot use a public key", algorithm)
		case !algorithm.isHMAC() && i.hasSecret():
			found.addf("algorithms", "algorithm %s needs a public key, and cannot use a secret", algorithm)
		}
	}
	return len(found.errs) == before
}

func (i Issuer) checkClaims(found *faults) {
	switch {
	case slices.Contains(i.Audience, ""):
		found.addf("audience", "audience has an empty value")
	case len(i.Audience) > 0 && i.AnyAudience:
		found.addf("any_audience", "any_audience contradicts audience; remove one")
	case len(i.Audience) == 0 && !i.AnyAudience && i.publishesKeys():
		found.addf("audience", "tokens that this issuer made for other applications would be accepted; set audience, or any_audience: true if it serves no other")
	}
	if i.Leeway != nil && *i.Leeway < 0 {
		found.addf("leeway", "leeway is negative")
	}
	if i.MaxLifetime < 0 {
		found.addf("max_lifetime", "max_lifetime is negative")
	}
}

func isHTTPURL(address string) bool {
	parsed, err := url.Parse(address)
	return err == nil && parsed.Hostname() != "" && (parsed.Scheme == "http" || parsed.Scheme == "https")
}
