package scaffold

import (
	"slices"
	"strings"

	"github.com/permcheck/permcheck/internal/forwardauth"
	"github.com/permcheck/permcheck/internal/reserved"
	"github.com/permcheck/permcheck/internal/wire"
)

const headerRequestID = "X-Request-Id"

// ToService returns the headers of an allow that replace the client's.
func (p *proxyPlan) ToService() []string {
	return slices.Concat(wire.Headers[:], p.TokenFrom.Carriers(), []string{headerRequestID})
}

// ToClient returns the headers of the gateway's answer that the client gets.
func (p *proxyPlan) ToClient() []string {
	if p.CORS == nil {
		return []string{headerRequestID}
	}
	return []string{
		headerRequestID, "Vary", "Access-Control-Allow-Origin", "Access-Control-Allow-Credentials", "Access-Control-Expose-Headers",
		"Access-Control-Allow-Methods", "Access-Control-Allow-Headers", "Access-Control-Max-Age",
	}
}

// Copied returns the headers of [proxyPlan.ToService] and [proxyPlan.ToClient], each once.
func (p *proxyPlan) Copied() []string {
	return slices.Compact(slices.Concat(p.ToService(), p.ToClient()))
}

// Told returns every header of the gateway's answer that nginx must keep.
func (p *proxyPlan) Told() []string {
	own := []string{forwardauth.Service, forwardauth.Target, forwardauth.Status, forwardauth.Body, "Allow"}
	return append(own, p.Copied()...)
}

// reservedHeaders are those that a service must not get from a client.
var reservedHeaders = slices.Concat(wire.Headers[:], reserved.Steering, reserved.Provenance)

// Removed returns, for each reserved header, its spellings with '-' and '_',
// less those that the config sets: the identity headers, and the ones given.
func (*proxyPlan) Removed(set ...string) [][]string {
	var removed [][]string
	for _, header := range reservedHeaders {
		spellings := underscoreSpellings(header)
		if slices.Contains(set, header) || wire.IsIdentityHeader(header) {
			spellings = spellings[1:]
		}
		removed = slices.AppendSeq(removed, slices.Chunk(spellings, 4))
	}
	return removed
}

// underscoreSpellings returns header first.
func underscoreSpellings(header string) []string {
	word, rest, more := strings.Cut(header, "-")
	if !more {
		return []string{word}
	}
	var spellings []string
	for _, tail := range underscoreSpellings(rest) {
		spellings = append(spellings, word+"-"+tail, word+"_"+tail)
	}
	return spellings
}

// RemovedPatterns returns regular expressions for the reserved headers in every
// spelling, less the usual spelling of those that the proxy sets.
func (*proxyPlan) RemovedPatterns(set ...string) []string {
	const anySeparator = "[-_.]"
	var patterns []string
	for _, header := range reservedHeaders {
		words := strings.Split(header, "-")
		if !slices.Contains(set, header) {
			patterns = append(patterns, strings.Join(words, anySeparator))
			continue
		}
		for i := 1; i < len(words); i++ {
			patterns = append(patterns, strings.Join(words[:i], "-")+"[_.]"+strings.Join(words[i:], anySeparator))
		}
	}
	return patterns
}

// AskedPrefixes returns how the headers begin that Envoy must show the gateway:
// those that bear on a decision, and the reserved ones in any spelling.
func (*proxyPlan) AskedPrefixes() []string {
	prefixes := []string{"access-control-request-", "origin", "referer", "sec-", "upgrade"}
	for _, header := range reservedHeaders {
		word, _, _ := strings.Cut(strings.ToLower(header), "-")
		prefixes = append(prefixes, word)
	}
	slices.Sort(prefixes)
	return slices.Compact(prefixes)
}

// UnsetProvenance returns the provenance headers that Envoy's config has no value for.
func (*proxyPlan) UnsetProvenance() []string {
	set := []string{"X-Forwarded-For", "X-Forwarded-Host", "X-Forwarded-Proto", "X-Forwarded-Prefix", "X-Real-Ip"}
	return slices.DeleteFunc(slices.Clone(reserved.Provenance), func(header string) bool { return slices.Contains(set, header) })
}
