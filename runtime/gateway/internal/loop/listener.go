// Package loop serves ordinary HTTP/1.1 requests at less cost than net/http's
// server, which starts a goroutine for each and copies its reply's headers.
//
// It serves a request only if net/http's parser accepts it, it is of the plainest
// kind (see isPlain), and all of it has arrived. It refuses none: at the first of
// any other kind, net/http's server gets the connection for good, with every byte
// of that request still to read. So a handler here never waits for a body, and a
// body that it leaves unread cannot be taken for the next request.
//
// A handler may not hijack the connection or set Transfer-Encoding, and no
// Content-Type is guessed for it. Once it returns, nothing may use the request's
// body, the writer or its header map, whose memory serves the next request.
package loop

import (
	"context"
	"net"
	"net/http"
	"sync"
	"sync/atomic"
)

// A Listener serves the connections that it accepts. Its Accept method returns
// only those that need net/http's server.
type Listener struct {
	net.Listener
	server *http.Server

	start     sync.Once
	forServer chan accepted
	closing   atomic.Bool
	closed    chan struct{}

	mu      sync.Mutex
	open    map[*conn]struct{}
	serving sync.WaitGroup
}

// accepted is a result of [Listener.Accept].
type accepted struct {
	conn net.Conn
	err  error
}

// Listen returns the listener for server to serve. The loop heeds the server's
// Handler, ReadHeaderTimeout, IdleTimeout, MaxHeaderBytes, ConnContext, ConnState
// and ErrorLog. It is not for a server with TLS, a ReadTimeout or a WriteTimeout.
func Listen(inner net.Listener, server *http.Server) *Listener {
	return &Listener{
		Listener: inner, server: server,
		forServer: make(chan accepted), closed: make(chan struct{}), open: map[*conn]struct{}{},
	}
}

// Accept waits for a connection that the loop has given up.
func (l *Listener) Accept() (net.Conn, error) {
	l.start.Do(func() { go l.acceptAll() })
	select {
	case next := <-l.forServer:
		return next.conn, next.err
	case <-l.closed:
		return nil, net.ErrClosed
	}
}

// acceptAll leaves it to the server to wait after an error, or to give up.
func (l *Listener) acceptAll() {
	for {
		socket, err := l.Listener.Accept()
		if err == nil {
			l.serve(socket)
		} else if !l.pass(accepted{err: err}) {
			return
		}
	}
}

// pass reports false if the server accepts no more.
func (l *Listener) pass(next accepted) bool {
	select {
	case l.forServer <- next:
		return true
	case <-l.closed:
		return false
	}
}

func (l *Listener) serve(socket net.Conn) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.closing.Load() {
		_ = socket.Close()
		return
	}
	c := newConn(l, socket)
	l.open[c] = struct{}{}
	l.serving.Go(func() {
		c.serve()
		l.mu.Lock()
		defer l.mu.Unlock()
		delete(l.open, c)
	})
}

// Close stops accepting, and closes each of the loop's connections once it has no
// request under way. The server calls it when it shuts down.
func (l *Listener) Close() error {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.closing.Swap(true) {
		return nil
	}
	close(l.closed)
	for c := range l.open {
		c.closeIfIdle()
	}
	return l.Listener.Close()
}

// Drain closes l, and waits for the loop's requests to finish. If ctx ends first,
// it cuts them off and returns ctx's error.
func (l *Listener) Drain(ctx context.Context) error {
	_ = l.Close() // the server's Shutdown reports that error
	finished := make(chan struct{})
	go func() {
		l.serving.Wait()
		close(finished)
	}()
	select {
	case <-finished:
		return nil
	case <-ctx.Done():
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	var err error
	for c := range l.open {
		c.cutOff()
		err = ctx.Err()
	}
	return err
}
