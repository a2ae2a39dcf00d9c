package device

import (
	"context"
	"errors"

	"github.com/permcheck/permcheck/runtime/identity"
)

func overwritten(ctx context.Context, save func() error) error {
	err := identity.RequireRole(ctx, "admin") // want "unguarded: the error of identity.RequireRole is dropped"
	if err = save(); err != nil {
		return err
	}
	user, err := identity.Require(ctx) // want "unguarded: the error of identity.Require is dropped"
	println(user.ID())
	_ = err
	return nil
}

func looked(ctx context.Context, save func() error, strict bool) error {
	var err error
	if strict {
		err = identity.RequireRole(ctx, "admin")
	} else {
		err = identity.RequireRole(ctx, "auditor")
	}
	err = errors.Join(err, save())
	for err != nil {
		err = identity.RequireRole(ctx, "admin")
	}
	return nil
}

func named(ctx context.Context) (err error) {
	err = identity.RequireRole(ctx, "admin")
	return
}

func deferred(ctx context.Context) {
	var err error
	defer func() { println(err) }()
	err = identity.RequireRole(ctx, "admin")
}
