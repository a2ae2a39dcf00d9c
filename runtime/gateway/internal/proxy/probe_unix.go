//go:build unix

package proxy

import (
	"errors"
	"syscall"
)

const canProbe = true

// isQuiet reports whether a socket is open and has nothing to read. It does not
// block, and may consume a byte of one that is not quiet.
func isQuiet(fd uintptr) bool {
	var one [1]byte
	_, err := syscall.Read(int(fd), one[:])
	return errors.Is(err, syscall.EAGAIN)
}
