//go:build unix

package testenv

import "syscall"

// Freeze suspends the server: its connections stay open, and nothing answers.
func (r *Redis) Freeze() { r.signal(syscall.SIGSTOP) }

// Thaw undoes [Redis.Freeze].
func (r *Redis) Thaw() { r.signal(syscall.SIGCONT) }

func (r *Redis) signal(signal syscall.Signal) {
	if err := r.server.Process.Signal(signal); err != nil {
		r.tb.Fatal(err)
	}
}
