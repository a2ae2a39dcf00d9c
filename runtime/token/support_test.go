package token_test

import (
	"bytes"
	"crypto"
	"crypto/ecdsa"
	"crypto/ed25519"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/rsa"
	"crypto/x509"
	"encoding/pem"
	"errors"
	"log/slog"
	"maps"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/golang-jwt/jwt/v5"

	"github.com/permcheck/permcheck/runtime/token"
)

type fields = map[string]any

var (
	secret      = bytes.Repeat([]byte("s"), 64)
	otherSecret = bytes.Repeat([]byte("o"), 64)
	rsaKey      = sync.OnceValue(func() *rsa.PrivateKey { return must(rsa.GenerateKey(rand.Reader, 2048)) })
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func ecKey(curve elliptic.Curve) *ecdsa.PrivateKey {
	return must(ecdsa.GenerateKey(curve, rand.Reader))
}

func edKey() ed25519.PrivateKey {
	return ed25519.NewKeyFromSeed([]byte(rand.Text() + rand.Text())[:32])
}

func publicPEM(key crypto.Signer) []byte {
	return pem.EncodeToMemory(&pem.Block{Type: "PUBLIC KEY", Bytes: must(x509.MarshalPKIXPublicKey(key.Public()))})
}

func in(d time.Duration) int64 { return time.Now().Add(d).Unix() }

// sign makes user 1's token for a day. A nil among claims removes that claim.
func sign(algorithm token.Algorithm, key any, header, claims fields) string {
	all := jwt.MapClaims{"sub": "1", "exp": in(24 * time.Hour)}
	maps.Copy(all, claims)
	maps.DeleteFunc(all, func(_ string, value any) bool { return value == nil })
	unsigned := jwt.NewWithClaims(jwt.GetSigningMethod(string(algorithm)), all)
	maps.Copy(unsigned.Header, header)
	return must(unsigned.SignedString(key))
}

func hs256(claims fields) string { return sign(token.HS256, secret, nil, claims) }

func newVerifier(tb testing.TB, issuers ...token.Issuer) *token.Verifier {
	tb.Helper()
	return configure(tb, token.Config{Issuers: issuers})
}

func configure(tb testing.TB, config token.Config) *token.Verifier {
	tb.Helper()
	config.Logger = slog.New(slog.DiscardHandler)
	v, err := token.NewVerifier(config)
	if err != nil {
		tb.Fatal(err)
	}
	return v
}

func accepted(tb testing.TB, v *token.Verifier, raw string) *token.Token {
	tb.Helper()
	verified, err := v.Verify(tb.Context(), raw)
	if err != nil {
		tb.Fatalf("refused: %v", err)
	}
	return verified
}

// refused also checks what holds for every refusal: it is of one kind, and
// quotes no part of the token.
func refused(tb testing.TB, v *token.Verifier, raw string, kind error, cause string) {
	tb.Helper()
	verified, err := v.Verify(tb.Context(), raw)
	if verified != nil || err == nil || !strings.Contains(err.Error(), cause) {
		tb.Fatalf("got %v, %v; want %v for %q", verified, err, kind, cause)
	}
	for _, other := range []error{token.ErrInvalid, token.ErrExpired, token.ErrUnavailable} {
		if errors.Is(err, other) != errors.Is(kind, other) {
			tb.Fatalf("got %v, want only %v", err, kind)
		}
	}
	for part := range strings.SplitSeq(raw, ".") {
		if len(part) > 8 && strings.Contains(err.Error(), part) {
			tb.Fatalf("the error quotes the token: %v", err)
		}
	}
}
