package token

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"maps"
	"slices"
	"time"
)

// Every error of [Verifier.Verify] wraps exactly one of these. Its text gives
// the precise cause, and never holds the token.
var (
	// ErrInvalid is a token that is malformed, forged or not meant for us.
	ErrInvalid = errors.New("invalid token")
	// ErrExpired is a genuine token whose time is over.
	ErrExpired = errors.New("expired token")
	// ErrUnavailable means that there is no answer, for want of the issuer's keys.
	ErrUnavailable = errors.New("keys unavailable")
)

func expired(at time.Time) error { return fmt.Errorf("%w: it ended at %s", ErrExpired, timestamp(at)) }

// A Verifier verifies tokens. It is safe for concurrent use, and needs no closing.
type Verifier struct {
	issuers []*trustedIssuer
	keySets []*keySet
	cache   *cache
}

// NewVerifier checks config and returns its verifier. It fetches nothing: key
// sets are fetched on first use, or by [Verifier.Refresh]. Faults in issuers
// are joined [*ConfigError] values.
func NewVerifier(config Config) (*Verifier, error) {
	if err := config.validate(); err != nil {
		return nil, err
	}
	v := &Verifier{cache: newCache(cmp.Or(config.CacheBytes, defaultCacheBytes))}
	for index, issuer := range config.Issuers {
		trusted := trust(index, issuer)
		switch {
		case issuer.hasSecret():
			trusted.fixedKeys = []*key{{material: slices.Clone(issuer.Secret), algorithms: trusted.Algorithms}}
		case issuer.hasPEM():
			trusted.fixedKeys, _ = parsePEM(issuer.PublicKeyPEM, trusted.Algorithms) // validated above
		default:
			trusted.published = v.keySetOf(issuer, config)
		}
		for _, other := range config.Issuers {
			if len(other.IDPrefix) > len(issuer.IDPrefix) {
				trusted.othersPrefix = append(trusted.othersPrefix, other.IDPrefix)
			}
		}
		v.issuers = append(v.issuers, trusted)
	}
	return v, nil
}

func trust(index int, issuer Issuer) *trustedIssuer {
	issuer.Algorithms = slices.Clone(issuer.algorithms())
	issuer.Audience = slices.Clone(issuer.Audience)
	issuer.Require = maps.Clone(issuer.Require)
	issuer.Claims = issuer.Claims.withDefaults()
	trusted := &trustedIssuer{Issuer: issuer, index: index}
	trusted.early, trusted.late = issuer.leeway()
	return trusted
}

// keySetOf returns the one key set for issuer's location. It starts from the
// previous verifier's copy.
func (v *Verifier) keySetOf(issuer Issuer, config Config) *keySet {
	refresh := cmp.Or(issuer.JWKSRefresh, defaultRefresh)
	for _, shared := range v.keySets {
		if shared.location == issuer.keyLocation() {
			shared.refresh = min(shared.refresh, refresh)
			return shared
		}
	}
	set := newKeySet(issuer.keyLocation(), refresh, config.Transport, cmp.Or(config.Logger, slog.Default()))
	if config.Previous != nil {
		for _, old := range config.Previous.keySets {
			if old.location == set.location {
				set.inherit(old)
			}
		}
	}
	v.keySets = append(v.keySets, set)
	return set
}

// Verify checks raw's signature and claims. It does not look for a revocation:
// [Verifier.Revoked] does.
//
// While a token stays cached, Verify returns the same pointer for it, and
// allocates nothing. It may wait up to five seconds for a key set.
func (v *Verifier) Verify(ctx context.Context, raw string) (*Token, error) {
	now := time.Now()
	if t := v.cache.get(raw); t != nil {
		if t.stillValid(ctx, now) {
			return t, nil
		}
		v.cache.remove(t)
	}
	p, err := parse(raw)
	if err != nil {
		return nil, err
	}
	t, _, err := v.verify(ctx, p, now)
	if err != nil {
		return nil, err
	}
	return v.cache.add(t), nil
}

func (t *Token) stillValid(ctx context.Context, now time.Time) bool {
	if t.keySet != nil && t.keySet.ready(ctx, now) != nil {
		return false
	}
	return now.Before(t.Expires) && !t.signer.removed.Load()
}

// verify offers p to each issuer that may have signed it, and reports whether
// one did. Keys at hand come first, so that one issuer's tokens neither wait for
// another's key set nor use up its refetches.
func (v *Verifier) verify(ctx context.Context, p *parsed, now time.Time) (t *Token, genuine bool, err error) {
	var refusal, outage error
	tried := make([][]*key, len(v.issuers))
	for _, mayWait := range []bool{false, true} {
		for n, issuer := range v.issuers {
			if !issuer.mayHaveIssued(p) {
				continue
			}
			keys, err := issuer.keys(ctx, now, mayWait)
			if outage = cmp.Or(outage, err); slices.Equal(keys, tried[n]) {
				continue
			}
			tried[n] = keys
			if signer := p.signer(keys); signer != nil {
				if t, err = issuer.accept(p, signer); err == nil {
					return t, true, nil
				}
				refusal = cmp.Or(refusal, err)
			}
		}
		if refusal != nil {
			return nil, true, refusal
		}
	}
	return nil, false, cmp.Or(outage, v.whyNoSigner(p))
}

func (v *Verifier) whyNoSigner(p *parsed) error {
	cause := invalidf("its algorithm, %s, is not allowed", p.algorithm())
	for _, issuer := range v.issuers {
		if issuer.mayHaveIssued(p) {
			return invalidf("its signature matches no known key")
		}
		if slices.Contains(issuer.Algorithms, p.algorithm()) {
			cause = invalidf("its iss claim is not a configured issuer")
		}
	}
	return cause
}

// Refresh fetches every published key set now, and returns the failures. A key
// set that cannot be fetched keeps its last good copy.
func (v *Verifier) Refresh(ctx context.Context) error {
	for _, set := range v.keySets {
		set.fetchUnlessReplaced(set.state.Load())
	}
	errs := make([]error, len(v.keySets))
	for i, set := range v.keySets {
		if _, errs[i] = set.afterFetch(ctx); errs[i] == nil {
			errs[i] = set.state.Load().err
		}
	}
	return errors.Join(errs...)
}

// Ready reports whether v has keys for every issuer, and tries to fetch those
// that it lacks.
func (v *Verifier) Ready(ctx context.Context) error {
	errs := make([]error, len(v.keySets))
	for i, set := range v.keySets {
		errs[i] = set.ready(ctx, time.Now())
	}
	return errors.Join(errs...)
}
