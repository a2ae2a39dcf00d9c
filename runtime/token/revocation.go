package token

import (
	"context"
	"crypto/sha256"
	"encoding/base64"
	"errors"
	"slices"
	"strings"
	"time"
)

// A RevocationStore keeps revocations. Its methods are called concurrently.
type RevocationStore interface {
	// Revoke records r, and returns once it is durable. If the store already has
	// an entry with r's key, it keeps their [Revocation.Merge].
	Revoke(ctx context.Context, r Revocation) error
	// Revoked reports whether an entry under one of [Token.RevocationKeys] covers
	// t. It is called for every request. An error means that the store cannot
	// answer, and must never count as a pass.
	Revoked(ctx context.Context, t *Token) (bool, error)
}

// A RevocationKey names what is revoked: "token:" and a fingerprint, "jti:" and
// a token id, or "user:" and a user id. It holds no secret, and its form does
// not change between releases.
type RevocationKey string

// A Revocation is an entry in a [RevocationStore].
type Revocation struct {
	Key RevocationKey
	// IssuedBefore, if not zero, spares tokens issued at that time or later.
	IssuedBefore time.Time
	// Expires, if not zero, is when the entry may be forgotten.
	Expires time.Time
}

// Covers reports whether r revokes t, which has r's key among its own. A token
// that does not say when it was issued is always covered.
func (r Revocation) Covers(t *Token) bool {
	return r.IssuedBefore.IsZero() || t.IssuedAt.Before(r.IssuedBefore)
}

// Merge returns the entry that covers all that r and other do, for as long as
// either lasts. Both have the same key.
func (r Revocation) Merge(other Revocation) Revocation {
	return Revocation{r.Key, laterLimit(r.IssuedBefore, other.IssuedBefore), laterLimit(r.Expires, other.Expires)}
}

// laterLimit takes the zero time for no limit.
func laterLimit(a, b time.Time) time.Time {
	if a.IsZero() || !b.IsZero() && a.After(b) {
		return a
	}
	return b
}

// RevocationKeys returns the keys under which t could be revoked. The caller
// must not modify them.
func (t *Token) RevocationKeys() []RevocationKey { return t.revocationKeys }

func revocationKeys(t *Token) []RevocationKey {
	keys := append(make([]RevocationKey, 0, 3), hashedKey(t.signedPart()), userKey(t.User.ID))
	if t.JTI != "" {
		keys = append(keys, jtiKey(t.JTI))
	}
	return keys
}

// tokenKey leaves out what a bearer can respell.
func tokenKey(raw string) RevocationKey { return hashedKey(signedPart(raw)) }

func hashedKey(signed string) RevocationKey {
	var buffer [2048]byte // which holds most tokens without an allocation
	sum := sha256.Sum256(append(buffer[:0], signed...))
	return RevocationKey("token:" + base64.RawURLEncoding.EncodeToString(sum[:]))
}

func jtiKey(jti string) RevocationKey { return RevocationKey("jti:" + jti) }

func userKey(id string) RevocationKey { return RevocationKey("user:" + id) }

// revocationMargin keeps an entry for replicas whose clocks are a little behind.
const revocationMargin = 5 * time.Second

// Revoked reports whether store has revoked t. Unlike asking store directly, it
// sees to it that a token once refused stays refused.
func (v *Verifier) Revoked(ctx context.Context, store RevocationStore, t *Token) (bool, error) {
	revoked, err := store.Revoked(ctx, t)
	if revoked && err == nil {
		_ = t.revokeIfPostdated(ctx, store) // it is refused anyway, and the next request tries again
	}
	return revoked, err
}

// revokeIfPostdated gives t an entry of its own if it was seen before its iat.
// Whoever verifies it afresh has only the claim to go by, and could take it for
// newer than its user's revocation.
func (t *Token) revokeIfPostdated(ctx context.Context, store RevocationStore) error {
	if !t.postdated.Load() {
		return nil
	}
	err := store.Revoke(ctx, Revocation{Key: tokenKey(t.raw), Expires: t.Expires.Add(revocationMargin)})
	if err == nil {
		t.postdated.Store(false)
	}
	return err
}

// RevokeToken revokes raw in every spelling, until it expires. A token that is
// not valid yet is revoked too, as is one whose keys have never been fetched; an
// expired one needs no entry. The error wraps [ErrInvalid] if none of v's
// issuers signed raw, and [ErrUnavailable] if the keys at hand did not and newer
// ones cannot be had. For an introspected token they mean that its provider finds
// it inactive, or gives no answer.
//
// Since it may record a token unverified, call [Verifier.Verify] first on one
// from a stranger.
func (v *Verifier) RevokeToken(ctx context.Context, store RevocationStore, raw string) error {
	provider, p, err := v.route(raw)
	switch {
	case err != nil:
		return err
	case provider != nil:
		return provider.revoke(ctx, store, raw)
	}
	_, genuine, err := v.verify(ctx, p, time.Now())
	if unverifiable := errors.Is(err, ErrUnavailable) && v.lacksKeysFor(p); !genuine && !unverifiable {
		return err
	}
	expiry, err := p.expiry()
	if err != nil {
		return err
	}
	var leeway time.Duration
	for _, issuer := range v.issuers {
		leeway = max(leeway, issuer.late)
	}
	if expiry = expiry.Add(leeway + revocationMargin); expiry.Before(time.Now()) {
		return nil
	}
	return store.Revoke(ctx, Revocation{Key: tokenKey(raw), Expires: expiry})
}

// lacksKeysFor reports whether v has never had the keys of an issuer that may have signed p.
func (v *Verifier) lacksKeysFor(p *parsed) bool {
	return slices.ContainsFunc(v.signers, func(issuer *trustedIssuer) bool {
		return issuer.mayHaveIssued(p) && issuer.published != nil && !issuer.published.state.Load().good
	})
}

// RevokeJTI revokes the tokens with that jti claim, from whichever issuer.
func (v *Verifier) RevokeJTI(ctx context.Context, store RevocationStore, jti string) error {
	if jti == "" {
		return invalidf("the jti to revoke is empty")
	}
	return store.Revoke(ctx, Revocation{Key: jtiKey(jti), Expires: v.endOfAllTokens(time.Now())})
}

// RevokeUser revokes all that a user has been issued until now. The id includes
// the issuer's IDPrefix.
//
// An iat claim counts whole seconds, so the revocation takes in all of the
// current one. RevokeUser returns when that second is over: a token issued
// before the call is refused, and one issued after it works. A token whose iat
// is still to come is refused if v has verified it already.
func (v *Verifier) RevokeUser(ctx context.Context, store RevocationStore, id string) error {
	return v.revokeUser(ctx, store, id, 0)
}

// RevokeUserWithLeeway is [Verifier.RevokeUser] for an issuer whose clock may be
// ahead. It also revokes what is dated up to the issuer's Leeway after the call,
// or ten seconds if it has none.
//
// It returns as soon as RevokeUser would. The cost is that a token from a new
// login is refused too, unless it is issued after that time.
func (v *Verifier) RevokeUserWithLeeway(ctx context.Context, store RevocationStore, id string) error {
	var leeway time.Duration
	for _, issuer := range v.issuers {
		hasPrefix := func(prefix string) bool { return strings.HasPrefix(id, prefix) }
		if hasPrefix(issuer.IDPrefix) && !slices.ContainsFunc(issuer.othersPrefix, hasPrefix) {
			leeway = max(leeway, issuer.early)
		}
	}
	return v.revokeUser(ctx, store, id, leeway)
}

func (v *Verifier) revokeUser(ctx context.Context, store RevocationStore, id string, leeway time.Duration) error {
	if id == "" {
		return invalidf("the user id to revoke is empty")
	}
	nextSecond := time.Now().Truncate(time.Second).Add(time.Second)
	cutoff := nextSecond.Add(leeway)
	revocation := Revocation{userKey(id), cutoff, v.endOfAllTokens(cutoff)}
	if err := store.Revoke(ctx, revocation); err != nil {
		return err
	}
	select {
	case <-time.After(time.Until(nextSecond)):
	case <-ctx.Done(): // it is recorded all the same
	}
	for t := range v.cache.tokens.Values() {
		if t.User.ID == id && revocation.Covers(t) {
			if err := t.revokeIfPostdated(ctx, store); err != nil {
				return err
			}
		}
	}
	return nil
}

// endOfAllTokens returns when every token that exists at now has expired, or
// zero if some issuer's tokens can live for any time.
func (v *Verifier) endOfAllTokens(now time.Time) time.Time {
	var longest time.Duration
	for _, issuer := range v.issuers {
		if issuer.MaxLifetime == 0 {
			return time.Time{}
		}
		longest = max(longest, issuer.issuedAhead()+issuer.MaxLifetime+issuer.late)
	}
	return now.Add(longest + revocationMargin)
}
