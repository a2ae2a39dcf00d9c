//go:build unix && !aix && !solaris

package revocation

import (
	"os"
	"syscall"
)

// unlock gives up bbolt's lock. Closing the file is not enough after a panic in
// bolt.Open, which leaves it mapped.
func unlock(file *os.File) {
	_ = syscall.Flock(int(file.Fd()), syscall.LOCK_UN) // it may never have been locked
}
