package guard

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"os"
	"strings"
	"time"

	"github.com/permcheck/permcheck/internal/wire"
	"github.com/permcheck/permcheck/runtime/internal/admission"
)

const (
	keyVariable = "PERMCHECK_SERVICE_KEY"
	keyRemedy   = "'permcheck-gateway service-key NAME' prints the key"
)

// A Gate stands before a whole service. It refuses every request that the
// gateway did not sign, on public routes too, except at the direct_paths of
// permcheck.yaml.
type Gate struct {
	keys          []wire.Key
	trustUnsigned bool
	skew          time.Duration
	voice         voice
}

// FromEnv returns a gate for the keys in PERMCHECK_SERVICE_KEY, or in the file
// that PERMCHECK_SERVICE_KEY_FILE names. It fails if there are none.
func FromEnv(options ...Option) (*Gate, error) {
	source, keys := keyVariable, os.Getenv(keyVariable)
	if path := os.Getenv(keyVariable + "_FILE"); path != "" {
		if keys != "" {
			return nil, fmt.Errorf("both %s and %[1]s_FILE are set; unset one", keyVariable)
		}
		content, err := os.ReadFile(path)
		if err != nil {
			// The path is left out, in case the key itself was put there.
			return nil, fmt.Errorf("the file that %s_FILE names cannot be read: %w", keyVariable, errors.Unwrap(err))
		}
		source, keys = keyVariable+"_FILE", string(content)
	} else if keys == "" {
		return nil, fmt.Errorf("%s is not set; %s", keyVariable, keyRemedy)
	}
	gate, err := NewGate(keys, options...)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", source, err)
	}
	return gate, nil
}

// NewGate returns a gate for a service key, or for several, comma-separated,
// while the gateway's signing key is being rotated.
func NewGate(keys string, options ...Option) (*Gate, error) {
	parsed, err := wire.ParseKeys(strings.TrimPrefix(keys, "\uFEFF"))
	if err != nil {
		return nil, fmt.Errorf("%w; %s", err, keyRemedy)
	}
	gate := newGate(options)
	gate.keys = parsed
	return gate, nil
}

// TrustUnsignedHeaders returns a gate that believes X-User-* headers without a
// signature. Anyone who can reach the service can then be anyone, so it is only
// for a service that nothing reaches but another gateway or a mesh, which must
// remove the copies that clients send.
func TrustUnsignedHeaders(options ...Option) *Gate {
	gate := newGate(options)
	gate.trustUnsigned = true
	gate.voice.log().Warn("permcheck: trusting unsigned X-User-* headers; only the gateway must be able to reach this service")
	return gate
}

func newGate(options []Option) *Gate {
	gate := &Gate{skew: defaultClockSkew}
	for _, option := range options {
		option.apply(gate)
	}
	return gate
}

// Wrap returns a handler that passes to next only what the gate admits.
func (g *Gate) Wrap(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		ctx, refusal := g.Admit(r.Context(), r.Method, r.URL.EscapedPath(), r.Header)
		if refusal != nil {
			refusal.Write(w)
			return
		}
		next.ServeHTTP(w, r.WithContext(ctx))
	})
}

// Admit is [Gate.Wrap] for routers with handler types of their own. It returns
// the context to go on with, or else the response to send. The path is as it
// was sent, without the query. At a direct path, where nothing vouches for
// them, it removes the identity headers from header.
func (g *Gate) Admit(ctx context.Context, method, path string, header http.Header) (context.Context, *Response) {
	record, reason, err := g.admit(path, header)
	if err != nil {
		return ctx, g.voice.refuse(ctx, reason, denial{route: method + " " + path, cause: err.Error()})
	}
	record.Voice = &g.voice
	return admission.With(ctx, record), nil
}

func (g *Gate) admit(path string, header http.Header) (*admission.Record, Reason, error) {
	if isDirectPath(path) {
		for name := range header {
			if wire.IsIdentityHeader(name) {
				delete(header, name)
			}
		}
		return &admission.Record{Direct: true}, "", nil
	}
	values, signature, err := wire.Read(header)
	if err != nil {
		return nil, InvalidSignature, err
	}
	if !g.trustUnsigned {
		if signature == "" {
			return nil, MissingSignature, errors.New("the request did not come through the gateway")
		}
		if err := wire.Verify(g.keys, values, signature, time.Now(), g.skew); err != nil {
			return nil, InvalidSignature, err
		}
	}
	user, err := values.Decode()
	if err != nil {
		return nil, InvalidSignature, err
	}
	return &admission.Record{User: user}, "", nil
}

// Local returns the key and value that make a router's own context, such as
// gin's or fiber's, answer package identity as ctx does. Generated code calls
// it: c.Set(guard.Local(ctx)).
func Local(ctx context.Context) (key string, value any) {
	return admission.LocalKey, admission.From(ctx)
}
