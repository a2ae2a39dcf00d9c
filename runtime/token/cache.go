package token

import (
	"context"
	"hash/maphash"
	"strings"
	"time"

	"github.com/maypok86/otter/v2"

	"github.com/permcheck/permcheck/runtime/policy"
)

const defaultCacheBytes = 64 << 20

// crowdedAt is the number of tokens from which a new one is cached only when it
// comes again. Keeping tokens that are used once slows each request by a quarter.
const crowdedAt = 1024

// A cache holds verified tokens. Each hit is checked again, against time and keys.
type cache struct {
	tokens *otter.Cache[string, *Token]
	seen   seenFilter
}

func newCache(bytes uint64) *cache {
	return &cache{seen: seenFilter{seed: maphash.MakeSeed()}, tokens: otter.Must(&otter.Options[string, *Token]{
		MaximumWeight: bytes,
		Weigher:       func(_ string, t *Token) uint32 { return t.weight() },
		// Upkeep is brief, and cheaper than the goroutine that would do it.
		Executor: func(upkeep func()) { upkeep() },
	})}
}

// cacheKey is the end of the token, which spares hashing 40 KB. A hit still
// compares the whole token.
func cacheKey(raw string) string { return raw[max(len(raw)-128, 0):] }

func (c *cache) get(raw string) *Token {
	if t, ok := c.tokens.GetIfPresent(cacheKey(raw)); ok && t.raw == raw {
		return t
	}
	return nil
}

// valid returns raw's token if that is cached and still good, and drops a stale one.
func (c *cache) valid(ctx context.Context, raw string, now time.Time) *Token {
	t := c.get(raw)
	if t != nil && !t.stillValid(ctx, now) {
		c.remove(t)
		return nil
	}
	return t
}

func (t *Token) introspected() bool { return t.signer == nil }

func (t *Token) stillValid(ctx context.Context, now time.Time) bool {
	switch {
	case t.introspected():
		return now.Before(t.recheck)
	case t.keySet != nil && t.keySet.ready(ctx, now) != nil:
		return false
	}
	return now.Before(t.Expires) && !t.signer.removed.Load()
}

// add returns t, or its equal if another request was first.
func (c *cache) add(t *Token) *Token {
	// A postdated token is kept for RevokeUser to find, and an introspected one to spare a call.
	alwaysKept := t.postdated.Load() || t.introspected()
	if c.tokens.EstimatedSize() >= crowdedAt && !alwaysKept && !c.seen.note(cacheKey(t.raw)) {
		return t
	}
	t.cache = c
	pack(t.User.Permissions)
	if first, _ := c.tokens.SetIfAbsent(cacheKey(t.raw), t); first.raw == t.raw {
		return first
	}
	return t
}

// pack moves names into one block of memory. The collector visits each block that the cache keeps alive,
// and requests queue while it does.
func pack(names []policy.Grant) {
	var block strings.Builder
	size := 0
	for _, name := range names {
		size += len(name)
	}
	block.Grow(size)
	for i, name := range names {
		block.WriteString(string(name))
		names[i] = policy.Grant(block.String()[block.Len()-len(name):])
	}
}

func (c *cache) remove(t *Token) { c.ifHeld(t, otter.InvalidateOp) }

func (c *cache) reweigh(t *Token) { c.ifHeld(t, otter.WriteOp) }

func (c *cache) ifHeld(t *Token, op otter.ComputeOp) {
	c.tokens.ComputeIfPresent(cacheKey(t.raw), func(held *Token) (*Token, otter.ComputeOp) {
		if held != t {
			return held, otter.CancelOp
		}
		return t, op
	})
}
