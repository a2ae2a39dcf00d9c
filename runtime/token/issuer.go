package token

import (
	"cmp"
	"context"
	"slices"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/permcheck/permcheck/runtime/internal/claims"
	"github.com/permcheck/permcheck/runtime/policy"
)

const (
	// defaultEarly lets a fresh token from a clock that is a little ahead work at once.
	defaultEarly = 10 * time.Second
	// minIssuedAhead is how far in the future iat may always lie. It needs some
	// limit, or a token could date itself past its user's revocation.
	minIssuedAhead = time.Minute
)

func (i Issuer) algorithms() []Algorithm {
	switch {
	case len(i.Algorithms) > 0:
		return i.Algorithms
	case i.hasSecret():
		return []Algorithm{HS256}
	}
	return publicKeyAlgorithms
}

// leeway returns how long before its nbf, and after its exp, a token works.
func (i Issuer) leeway() (early, late time.Duration) {
	if i.Leeway == nil {
		return defaultEarly, 0
	}
	return *i.Leeway, *i.Leeway
}

func (p ClaimPaths) withDefaults() ClaimPaths {
	return ClaimPaths{cmp.Or(p.ID, "sub"), cmp.Or(p.Name, "username"), cmp.Or(p.Roles, "roles"), cmp.Or(p.Permissions, "permissions")}
}

// A trustedIssuer is an [Issuer] with its defaults filled in and its keys loaded.
type trustedIssuer struct {
	Issuer
	index        int
	early, late  time.Duration
	fixedKeys    []*key
	published    *keySet  // nil with fixed keys
	othersPrefix []string // the longer id prefixes of other issuers
}

// mayHaveIssued reports whether p is worth checking against i's keys.
func (i *trustedIssuer) mayHaveIssued(p *parsed) bool {
	return slices.Contains(i.Algorithms, p.algorithm()) && (i.Issuer.Issuer == "" || p.claims["iss"] == i.Issuer.Issuer)
}

// keys returns the keys at hand or, if it may wait, the newest that it can get.
func (i *trustedIssuer) keys(ctx context.Context, now time.Time, mayWait bool) ([]*key, error) {
	if i.published == nil {
		return i.fixedKeys, nil
	}
	if mayWait {
		return i.published.renewed(ctx, now)
	}
	if state := i.published.atHand(now); state.usable(now) {
		return state.keys, nil
	}
	return nil, nil
}

// accept checks the claims of a token that one of i's keys has signed.
func (i *trustedIssuer) accept(p *parsed, signer *key) (*Token, error) {
	t := &Token{Issuer: i.index, algorithm: p.algorithm(), signer: signer, keySet: i.published}
	if err := i.readTimes(p, t, time.Now()); err != nil {
		return nil, err
	}
	if len(i.Audience) > 0 && !slices.ContainsFunc(i.Audience, func(ours string) bool { return p.claims.Has("aud", ours) }) {
		return nil, invalidf("its aud claim has none of %q", i.Audience)
	}
	for path, want := range i.Require {
		if !p.claims.Has(path, want) {
			return nil, invalidf("its %s claim is not %q", path, want)
		}
	}
	if err := i.readIdentity(p, t); err != nil {
		return nil, err
	}
	t.raw = strings.Clone(p.raw) // it may be part of something far larger
	t.revocationKeys = revocationKeys(t)
	return t, nil
}

func (i *trustedIssuer) readIdentity(p *parsed, t *Token) error {
	var errs [5]error
	t.JTI, errs[0] = p.claims.Text("jti")
	t.User.ID, errs[1] = p.claims.Text(i.Claims.ID)
	t.User.Name, errs[2] = p.claims.Text(i.Claims.Name)
	t.User.Roles, errs[3] = claims.List[policy.Role](p.claims, i.Claims.Roles)
	t.User.Permissions, errs[4] = claims.List[policy.Grant](p.claims, i.Claims.Permissions)
	if err := cmp.Or(errs[:]...); err != nil {
		return invalidf("its claim %v", err)
	}
	if t.User.ID == "" {
		return invalidf("it has no %s claim; claims.id names the one that holds the user's id", i.Claims.ID)
	}
	// JSON decoding puts this character for all that is not UTF-8, so two ids in GBK would become one.
	if strings.ContainsRune(t.User.ID, utf8.RuneError) {
		return invalidf("its %s claim is not UTF-8 text", i.Claims.ID)
	}
	t.User.ID = i.IDPrefix + t.User.ID
	for _, prefix := range i.othersPrefix {
		if strings.HasPrefix(t.User.ID, prefix) {
			return invalidf("its user id starts with %q, which is another issuer's id_prefix", prefix)
		}
	}
	return nil
}

func (i *trustedIssuer) readTimes(p *parsed, t *Token, now time.Time) error {
	expiry, expiryErr := p.expiry()
	notBefore, notBeforeErr := p.time("nbf")
	issued, issuedErr := p.time("iat")
	if err := cmp.Or(expiryErr, notBeforeErr, issuedErr); err != nil {
		return err
	}
	t.IssuedAt, t.Expires = issued, expiry.Add(i.late)
	if issued.After(now) {
		t.IssuedAt = now // the issuer's clock is ahead: the token exists already
		t.postdated.Store(true)
	}
	switch {
	case !now.Before(t.Expires):
		return expired(expiry)
	case notBefore.After(now.Add(i.early)):
		return invalidf("it is not valid before %s", timestamp(notBefore))
	case issued.After(now.Add(i.issuedAhead())):
		return invalidf("its iat claim, %s, is in the future; check the clocks", timestamp(issued))
	case i.MaxLifetime > 0 && issued.IsZero():
		return invalidf("it has no iat claim, which max_lifetime needs")
	case i.MaxLifetime > 0 && expiry.Sub(issued) > i.MaxLifetime:
		return invalidf("it lives for %v, longer than max_lifetime", expiry.Sub(issued))
	}
	return nil
}

func (i *trustedIssuer) issuedAhead() time.Duration { return max(i.early, minIssuedAhead) }

func timestamp(t time.Time) string { return t.UTC().Format(time.RFC3339) }
