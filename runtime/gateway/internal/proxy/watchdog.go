package proxy

import (
	"context"
	"net"
	"sync"
	"time"
)

// watchDelay is the longest that a request goes unwatched.
const watchDelay = 100 * time.Millisecond

// A watchdog ends the wait on a direct connection when the request is cancelled,
// or when the head of its reply is late.
//
// Following a context and setting a deadline take allocations and timer changes
// that most requests finish too soon to need. So a request only leaves word, and
// one timer, shared by a connection's successive requests, does both for
// whichever is under way when it fires.
type watchdog struct {
	socket net.Conn

	mu       sync.Mutex
	timerSet bool
	ctx      context.Context // nil between requests
	deadline time.Time       // zero once the reply has begun
	unfollow func() bool     // nil unless ctx is being followed
}

func (w *watchdog) start(ctx context.Context, timeout time.Duration) {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.ctx, w.deadline = ctx, time.Now().Add(timeout)
	if !w.timerSet {
		w.timerSet = true
		time.AfterFunc(min(watchDelay, timeout), w.wake)
	}
}

func (w *watchdog) wake() {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.timerSet = false
	if w.ctx != nil {
		w.unfollow = context.AfterFunc(w.ctx, func() { _ = w.socket.Close() })
		_ = w.socket.SetDeadline(w.deadline)
	}
}

// liftDeadline lets a reply's body take as long as it needs.
func (w *watchdog) liftDeadline() {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.deadline = time.Time{}
	if w.unfollow != nil {
		_ = w.socket.SetDeadline(w.deadline)
	}
}

// stop reports false if the socket is closed, or is about to be.
func (w *watchdog) stop() (spared bool) {
	w.mu.Lock()
	defer w.mu.Unlock()
	spared = w.unfollow == nil || w.unfollow()
	w.ctx, w.unfollow = nil, nil
	return spared
}
