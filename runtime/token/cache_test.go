package token_test

import (
	"fmt"
	"runtime"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/golang-jwt/jwt/v5"

	"github.com/permcheck/permcheck/runtime/token"
)

// manyPermissions makes a token of about 40 KB.
func manyPermissions() []string {
	permissions := make([]string, 1100)
	for i := range permissions {
		permissions[i] = fmt.Sprintf("system:feature-%04d:query", i)
	}
	return permissions
}

func TestAKnownTokenIsSharedAndFree(t *testing.T) {
	v, raw := newVerifier(t, token.Issuer{Secret: secret}), hs256(fields{"permissions": manyPermissions()})
	first := accepted(t, v, raw)
	if first.Remembered() != nil || fmt.Sprint(first.User.Permissions) != fmt.Sprint(manyPermissions()) {
		t.Fatalf("remembers %v, with the permissions %v", first.Remembered(), first.User.Permissions)
	}
	first.Remember("work", 4)
	if again := accepted(t, v, strings.Clone(raw)); again != first || again.Remembered() != "work" {
		t.Error("the second look-up gave another token")
	}
	ctx := t.Context()
	if allocations := testing.AllocsPerRun(1000, func() { _, _ = v.Verify(ctx, raw) }); allocations > 0 {
		t.Errorf("a hit allocates %v times", allocations)
	}
}

func TestACrowdedCacheWaitsForASecondUse(t *testing.T) {
	v := newVerifier(t, token.Issuer{Secret: secret})
	for i := range 1024 {
		accepted(t, v, hs256(fields{"jti": i}))
	}
	const fresh = 100
	keptAtOnce := 0
	for i := range fresh {
		raw := hs256(fields{"jti": fmt.Sprint("fresh", i)})
		first, second, third := accepted(t, v, raw), accepted(t, v, raw), accepted(t, v, raw)
		if first == second {
			keptAtOnce++
		}
		if second != third {
			t.Fatal("a token was not cached on its second use")
		}
	}
	if keptAtOnce > fresh/10 {
		t.Errorf("%d of %d tokens were cached on their first use", keptAtOnce, fresh)
	}
	postdated := hs256(fields{"iat": in(50 * time.Second)})
	if accepted(t, v, postdated) != accepted(t, v, strings.Clone(postdated)) {
		t.Error("a postdated token was not cached at once, so revoking its user would miss it")
	}
}

func TestTheCacheEndsWithTheToken(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		v, raw := newVerifier(t, token.Issuer{Secret: secret, Leeway: new(time.Minute)}), hs256(fields{"exp": in(time.Hour)})
		accepted(t, v, raw)
		time.Sleep(time.Hour + time.Minute - 1)
		accepted(t, v, raw)
		time.Sleep(time.Nanosecond)
		refused(t, v, raw, token.ErrExpired, "")
	})
}

func TestARefusalIsNotCached(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		v, raw := newVerifier(t, token.Issuer{Secret: secret}), hs256(fields{"nbf": in(time.Minute)})
		refused(t, v, raw, token.ErrInvalid, "not valid before")
		time.Sleep(time.Minute)
		accepted(t, v, raw)
	})
}

func TestAReplacedSecretEndsItsTokens(t *testing.T) {
	old, raw := newVerifier(t, token.Issuer{Secret: secret}), hs256(nil)
	accepted(t, old, raw)
	v := configure(t, token.Config{Issuers: []token.Issuer{{Secret: otherSecret}}, Previous: old})
	refused(t, v, raw, token.ErrInvalid, "no known key")
}

func TestTheCacheIsBoundedInBytes(t *testing.T) {
	heap := func() int64 {
		var stats runtime.MemStats
		runtime.GC()
		runtime.GC()
		runtime.ReadMemStats(&stats)
		return int64(stats.HeapAlloc)
	}
	const bound = 1 << 20
	for name, c := range map[string]struct {
		tokens, remembered int
		permissions        []string
	}{
		"small tokens":    {tokens: 3000},
		"large tokens":    {tokens: 30, permissions: manyPermissions()},
		"remembered work": {tokens: 30, remembered: 100 << 10},
	} {
		t.Run(name, func(t *testing.T) {
			before := heap()
			v := configure(t, token.Config{Issuers: []token.Issuer{{Secret: secret}}, CacheBytes: bound})
			for i := range c.tokens {
				accepted(t, v, hs256(fields{"jti": i, "permissions": c.permissions})).Remember(make([]byte, c.remembered),
					c.remembered)
			}
			if held := heap() - before; held > bound*5/4 || held < bound/4 {
				t.Errorf("the cache holds %d bytes, and its bound is %d", held, bound)
			}
			runtime.KeepAlive(v)
		})
	}
}

func BenchmarkVerify(b *testing.B) {
	issuers := []token.Issuer{{PublicKeyPEM: publicPEM(rsaKey())}}
	for name, permissions := range map[string][]string{"small": manyPermissions()[:5], "40KB": manyPermissions()} {
		raw := sign(token.RS256, rsaKey(), nil,
			fields{"username": "admin", "jti": "a", "roles": []string{"admin"}, "permissions": permissions})
		for state, cacheBytes := range map[string]uint64{"known": 0, "new": 1} {
			b.Run(name+"/"+state, func(b *testing.B) {
				v, ctx := configure(b, token.Config{Issuers: issuers, CacheBytes: cacheBytes}), b.Context()
				b.ReportAllocs()
				for b.Loop() {
					must(v.Verify(ctx, raw))
				}
			})
		}
		b.Run(name+"/golang-jwt", func(b *testing.B) {
			b.ReportAllocs()
			for b.Loop() {
				must(jwt.Parse(raw, func(*jwt.Token) (any, error) { return rsaKey().Public(), nil }))
			}
		})
	}
}
