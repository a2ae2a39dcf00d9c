package identity_test

import (
	"context"
	"errors"
	"fmt"

	"github.com/permcheck/permcheck/runtime/guard/guardtest"
	"github.com/permcheck/permcheck/runtime/identity"
	"github.com/permcheck/permcheck/runtime/policy"
)

func ExampleFrom() {
	// In a handler this is r.Context().
	ctx := guardtest.Context(context.Background(), guardtest.User{ID: "7", Name: "张伟", Roles: []policy.Role{"manager"}})

	if user, ok := identity.From(ctx); ok {
		fmt.Println(user.ID(), user.Name(), user.HasRole("admin"))
	}
	// Output: 7 张伟 false
}

func ExampleRequirePermission() {
	ctx := guardtest.Context(context.Background(), guardtest.User{Permissions: []policy.Permission{"access:device:query"}})

	err := identity.RequirePermission(ctx, "access:device:unlock")
	fmt.Println(err, errors.Is(err, identity.ErrNotAllowed))
	// Output: not allowed: needs permission=access:device:unlock true
}
