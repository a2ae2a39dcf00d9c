//go:build !unix || aix || solaris

package revocation

import "os"

// unlock has nothing to do where closing a file gives up its lock.
func unlock(*os.File) {}
