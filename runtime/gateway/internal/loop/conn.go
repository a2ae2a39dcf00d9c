package loop

import (
	"bufio"
	"bytes"
	"cmp"
	"context"
	"errors"
	"log"
	"net"
	"net/http"
	"os"
	"runtime/debug"
	"sync"
	"time"
)

const (
	// watchDelay is the longest that a request runs before its client is watched.
	watchDelay = 100 * time.Millisecond
	// distant is how far off a deadline must be for watchDelay not to matter.
	distant = 50 * watchDelay
	// startBytes is how much of a request ends a connection's idle time, as in net/http.
	startBytes = 4
)

// longAgo is a deadline that fails a read at once.
var longAgo = time.Unix(1, 0)

// A conn is a client's connection while the loop serves it.
type conn struct {
	listener *Listener
	server   *http.Server
	socket   net.Conn
	remote   string
	ctx      context.Context

	unread       bytes.Buffer // what has arrived, from the start of the next request
	out          *bufio.Writer
	reply        response  // to the request under way; its memory serves each in turn
	lastMethod   string    // empty until a request has been served
	headDeadline time.Time // for the next request

	mu       sync.Mutex
	cancel   context.CancelFunc // of the request under way; nil between requests
	timerSet bool
	watching chan struct{} // closed when watch has stopped reading; nil if it has not begun
	ahead    []byte        // what watch has read, until the request's body no longer needs unread's memory
	givenUp  bool          // the socket is net/http's
	// The write deadline that the handler asked for, and whether the socket has it yet.
	writeDeadline    time.Time
	writeDeadlineSet bool
}

func newConn(l *Listener, socket net.Conn) *conn {
	c := &conn{listener: l, server: l.server, socket: socket, remote: socket.RemoteAddr().String()}
	c.out, c.reply = bufio.NewWriter(socket), response{conn: c, header: http.Header{}}
	c.ctx = context.WithValue(context.Background(), http.ServerContextKey, c.server)
	c.ctx = context.WithValue(c.ctx, http.LocalAddrContextKey, socket.LocalAddr())
	if c.server.ConnContext != nil {
		c.ctx = c.server.ConnContext(c.ctx, socket)
	}
	return c
}

func (c *conn) serve() {
	c.report(http.StateNew)
	if c.servePlainRequests() {
		c.handOver()
		return
	}
	_ = c.socket.Close()
	c.report(http.StateClosed)
}

// servePlainRequests reports whether it stopped at a request that is for net/http.
func (c *conn) servePlainRequests() (forServer bool) {
	defer func() {
		if cause := recover(); cause != nil && cause != http.ErrAbortHandler { //nolint:errorlint // as net/http does
			cmp.Or(c.server.ErrorLog, log.Default()).Printf("http: panic serving %s: %v\n%s", c.remote, cause, debug.Stack())
		}
	}()
	c.headDeadline = deadlineIn(c.server.ReadHeaderTimeout)
	if !c.await(1, c.headDeadline) {
		return false
	}
	for {
		c.report(http.StateActive)
		r := c.takeRequest()
		if r == nil {
			// To the server this will be a new connection, on which HTTP/2 may begin.
			return c.lastMethod == "" || !bytes.HasPrefix(c.unread.Bytes(), []byte("PRI "))
		}
		if !c.answer(r) || c.listener.closing.Load() {
			return false
		}
		c.report(http.StateIdle)
		if !c.awaitNextRequest() {
			return false
		}
	}
}

func (c *conn) awaitNextRequest() bool {
	if !c.await(startBytes, deadlineIn(c.server.IdleTimeout)) {
		return false
	}
	c.headDeadline = deadlineIn(c.server.ReadHeaderTimeout)
	if c.lastMethod == http.MethodPost {
		// Old clients end a body with a line break, and net/http forgives that.
		c.unread.Next(startBytes - len(bytes.TrimLeft(c.unread.Bytes()[:startBytes], "\r\n")))
		c.await(startBytes, c.headDeadline) // if this fails, so will the server's read
	}
	return true
}

// answer runs the handler, and reports whether the connection can take another request.
func (c *conn) answer(r *http.Request) bool {
	ctx, cancel := context.WithCancel(c.ctx)
	defer cancel()
	if !c.begin(cancel) {
		return false
	}
	defer c.end()
	*r = *r.WithContext(ctx)
	r.RemoteAddr, c.lastMethod = c.remote, r.Method
	c.reply.start(r, cancel)
	defer c.reply.reset()
	c.server.Handler.ServeHTTP(&c.reply, r)
	return c.reply.finish()
}

// begin reports false if the server is shutting down.
func (c *conn) begin(cancel context.CancelFunc) bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.listener.closing.Load() {
		return false
	}
	c.cancel = cancel
	if !c.timerSet {
		c.timerSet = true
		time.AfterFunc(watchDelay, c.watch)
	}
	return true
}

// watch cancels the request under way, if there is one, when its client leaves.
// Most requests are over too soon to need that, so they share one timer.
func (c *conn) watch() {
	c.mu.Lock()
	c.timerSet = false
	cancel := c.cancel
	if cancel == nil {
		c.mu.Unlock()
		return
	}
	c.watching = make(chan struct{})
	defer close(c.watching)
	_ = c.socket.SetReadDeadline(time.Time{})
	if !c.writeDeadlineSet {
		_ = c.applyWriteDeadline()
	}
	c.mu.Unlock()

	// One byte, as in net/http. More would pile up from a client that sends faster than it is served.
	next := make([]byte, 1)
	n, err := c.socket.Read(next)
	if c.ahead = next[:n]; err != nil && !errors.Is(err, os.ErrDeadlineExceeded) {
		cancel()
	}
}

// setWriteDeadline leaves a distant deadline for watch to set, since most replies have gone by then.
func (c *conn) setWriteDeadline(deadline time.Time) error {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.writeDeadline = deadline
	if c.watching == nil && !c.writeDeadlineSet && (deadline.IsZero() || time.Until(deadline) > distant) {
		return nil
	}
	return c.applyWriteDeadline()
}

func (c *conn) applyWriteDeadline() error {
	c.writeDeadlineSet = !c.writeDeadline.IsZero()
	return c.socket.SetWriteDeadline(c.writeDeadline)
}

// end takes the socket and the unread bytes back from watch.
func (c *conn) end() {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.watching != nil {
		_ = c.socket.SetReadDeadline(longAgo)
		<-c.watching
		c.unread.Write(c.ahead)
	}
	c.cancel, c.watching = nil, nil
}

func (c *conn) closeIfIdle() {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.cancel == nil && !c.givenUp {
		_ = c.socket.Close()
	}
}

func (c *conn) cutOff() {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.cancel != nil {
		c.cancel()
		_ = c.socket.Close()
	}
}

func (c *conn) report(state http.ConnState) {
	if c.server.ConnState != nil {
		c.server.ConnState(c.socket, state)
	}
}

// deadlineIn returns no deadline for no timeout.
func deadlineIn(timeout time.Duration) time.Time {
	if timeout <= 0 {
		return time.Time{}
	}
	return time.Now().Add(timeout)
}
