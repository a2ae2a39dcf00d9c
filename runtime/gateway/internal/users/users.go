// Package users looks up who a token's user id is: in a [File], or at an HTTP
// [Service].
//
// Both return the same pointer for as long as a user is unchanged, so a caller
// can remember work by it. Nobody may modify what it points to.
package users

import "errors"

// These two are answers. Any other error of a look-up means that there is none.
var (
	ErrUnknown  = errors.New("unknown user")
	ErrDisabled = errors.New("disabled user")
)
