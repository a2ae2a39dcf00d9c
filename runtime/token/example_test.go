package token_test

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"log"
	"time"

	"github.com/permcheck/permcheck/runtime/policy"
	"github.com/permcheck/permcheck/runtime/token"
)

func Example() {
	issuer := token.Issuer{
		Secret:  []byte(rand.Text() + rand.Text()), // in earnest, the login service's
		Claims:  token.ClaimPaths{ID: "userId"},
		Require: map[string]string{"tokenType": "access"},
	}
	verifier, err := token.NewVerifier(token.Config{Issuers: []token.Issuer{issuer}})
	if err != nil {
		log.Fatal(err)
	}

	for _, lifetime := range []time.Duration{time.Hour, -time.Hour} {
		raw, err := issuer.Mint(token.User{ID: "7", Name: "ana", Roles: []policy.Role{"admin"}}, lifetime)
		if err != nil {
			log.Fatal(err)
		}
		switch t, err := verifier.Verify(context.Background(), raw); {
		case errors.Is(err, token.ErrUnavailable):
			fmt.Println("503")
		case err != nil:
			fmt.Println("401, expired:", errors.Is(err, token.ErrExpired))
		default:
			fmt.Println(t.User.ID, t.User.Name, t.User.Roles)
		}
	}
	// Output:
	// 7 ana [admin]
	// 401, expired: true
}
