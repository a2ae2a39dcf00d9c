//go:build !unix

package proxy

// Without a read that cannot block, every request goes through the transport.
const canProbe = false

func isQuiet(uintptr) bool { return false }
