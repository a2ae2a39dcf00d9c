package proxy

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/http"
	"os"
)

// StatusClientGone is for the log: the request was cancelled before its reply began.
const StatusClientGone = 499

var (
	errBadRequest = errors.New("the request cannot be forwarded")
	errCancelled  = errors.New("the request was cancelled")
	errNoUpstream = errors.New("the service has no upstream")
	// errNotSent marks a failure from before the first byte of a request left.
	errNotSent     = errors.New("no connection")
	errNotRepeated = errors.New("the request was turned away after it was sent, and is not safe to repeat")
	errTooSlow     = fmt.Errorf("no reply in time: %w", os.ErrDeadlineExceeded)
)

// FailureStatus returns the status for an error from [Service.Forward]: 504 if
// the service was too slow, 400 if the request was at fault, [StatusClientGone]
// if it was cancelled, and otherwise 502.
func FailureStatus(err error) int {
	switch {
	case errors.Is(err, errBadRequest):
		return http.StatusBadRequest
	case isTimeout(err):
		return http.StatusGatewayTimeout
	case errors.Is(err, errCancelled):
		return StatusClientGone
	}
	return http.StatusBadGateway
}

func isTimeout(err error) bool {
	timeout, ok := errors.AsType[net.Error](err)
	return ok && timeout.Timeout()
}

// cancellation returns the error for a request whose context has ended.
func cancellation(ctx context.Context) error {
	return fmt.Errorf("%w: %w", errCancelled, context.Cause(ctx))
}
