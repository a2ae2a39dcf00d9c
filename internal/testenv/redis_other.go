//go:build !unix

package testenv

// Freeze skips the test, since this system cannot suspend a process.
func (r *Redis) Freeze() { Skipf(r.tb, "needs SIGSTOP") }

// Thaw undoes [Redis.Freeze].
func (r *Redis) Thaw() {}
