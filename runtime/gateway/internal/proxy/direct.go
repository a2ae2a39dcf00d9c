package proxy

import (
	"bufio"
	"cmp"
	"errors"
	"fmt"
	"io"
	"math"
	"net"
	"net/http"
	"os"
	"syscall"
	"time"
)

const (
	readBufferSize = 8 << 10
	// maxKeptHead bounds the buffer that an idle connection keeps from its last request.
	maxKeptHead = 16 << 10
)

var (
	errStale               = fmt.Errorf("%w: the upstream hung up, or spoke before it was asked", errNotSent)
	errReplyHeaderTooLarge = fmt.Errorf("the reply's headers are over %d bytes", maxReplyHeaderBytes)
)

// sendDirectly sends a request that has no body, and reads the head of its reply.
func (x *exchange) sendDirectly(p *pool, host string, timeout time.Duration) (reply, error) {
	for x.r.Context().Err() == nil {
		c := p.take()
		if c == nil {
			break
		}
		answer, err := c.roundTrip(x, host, timeout)
		if errors.Is(err, errStale) {
			continue
		}
		// The upstream may have closed the connection while the request was on its way.
		if err == nil || c.replyBegan || !x.mayRetryAfter(err) {
			return answer, err
		}
		break
	}
	c, err := p.dial(x.r.Context())
	if err != nil {
		return reply{}, fmt.Errorf("%w: %w", errNotSent, err)
	}
	return c.roundTrip(x, host, timeout)
}

// A conn is a connection to an upstream, with no goroutine of its own. One
// request holds it at a time, and it is the [link] of that request's reply.
type conn struct {
	pool       *pool
	socket     net.Conn
	raw        syscall.RawConn
	limited    io.LimitedReader // over socket, to bound a reply's headers
	reader     *bufio.Reader    // over limited
	watchdog   watchdog
	onReadable func(fd uintptr) bool // probeAndSend, bound once since binding allocates

	head    []byte
	sendErr error
	sent    bool

	replyBegan bool
	body       io.Reader
	keepAlive  bool
	drained    bool
}

func newConn(p *pool, socket *net.TCPConn) (*conn, error) {
	raw, err := socket.SyscallConn()
	if err != nil {
		_ = socket.Close()
		return nil, err
	}
	c := &conn{pool: p, socket: socket, raw: raw, limited: io.LimitedReader{R: socket}}
	c.reader = bufio.NewReaderSize(&c.limited, readBufferSize)
	c.watchdog.socket, c.onReadable = socket, c.probeAndSend
	return c, nil
}

// roundTrip closes c if it fails.
func (c *conn) roundTrip(x *exchange, host string, timeout time.Duration) (reply, error) {
	c.replyBegan = false
	c.watchdog.start(x.r.Context(), timeout)
	response, err := c.sendAndReadHead(x, host) //nolint:bodyclose // closing would read the body to its end
	if err != nil {
		c.watchdog.stop()
		c.abort()
		if errors.Is(err, os.ErrDeadlineExceeded) {
			err = errTooSlow
		}
		return reply{}, err
	}
	c.watchdog.liftDeadline()
	c.limited.N = math.MaxInt64
	c.body, c.drained = response.Body, false
	c.keepAlive = !response.Close && response.StatusCode >= http.StatusOK
	return reply{Response: response, link: c}, nil
}

func (c *conn) sendAndReadHead(x *exchange, host string) (*http.Response, error) {
	if err := c.writeHead(x, host); err != nil {
		return nil, err
	}
	c.sent, c.sendErr = false, nil
	waitErr := c.raw.Read(c.onReadable)
	if !c.sent {
		return nil, errStale
	}
	if err := cmp.Or(c.sendErr, waitErr); err != nil {
		return nil, err
	}
	c.limited.N = maxReplyHeaderBytes
	if _, err := c.reader.Peek(1); err != nil {
		return nil, fmt.Errorf("waiting for the reply: %w", err)
	}
	c.replyBegan = true
	for {
		response, err := http.ReadResponse(c.reader, x.r)
		switch {
		case err != nil && c.limited.N <= 0:
			return nil, errReplyHeaderTooLarge
		case err != nil:
			return nil, err
		case response.StatusCode/100 != 1 || response.StatusCode == http.StatusSwitchingProtocols:
			return response, nil
		}
		x.relayInterim(response.StatusCode, response.Header)
	}
}

// writeHead puts the request into c.head. Its parts have been checked.
func (c *conn) writeHead(x *exchange, host string) error {
	head := c.head[:0]
	for _, part := range [...]string{x.r.Method, " ", x.Target, " HTTP/1.1\r\nHost: ", host, "\r\n"} {
		head = append(head, part...)
	}
	err := x.eachHeader(x.r, func(name, value string) {
		head = append(append(append(append(head, name...), ": "...), value...), "\r\n"...)
	})
	switch x.r.Method {
	case http.MethodPost, http.MethodPut, http.MethodPatch:
		head = append(head, "Content-Length: 0\r\n"...)
	}
	head = append(head, "\r\n"...)
	c.head = head
	return err
}

// probeAndSend is a [syscall.RawConn.Read] callback that returns when the reply
// can be read. Nobody watches an idle connection, so first it makes sure that
// this one is still open and holds no bytes that would pass for the reply. That
// read costs nothing: it takes the place of the one that net would try, in vain,
// before it waits.
func (c *conn) probeAndSend(fd uintptr) (done bool) {
	if c.sent || !isQuiet(fd) {
		return true
	}
	c.sent = true
	_, c.sendErr = c.socket.Write(c.head)
	return c.sendErr != nil
}

func (c *conn) Read(p []byte) (int, error) {
	n, err := c.body.Read(p)
	c.drained = errors.Is(err, io.EOF)
	return n, err
}

func (c *conn) hasBuffered() bool { return c.reader.Buffered() > 0 }

func (c *conn) abort() { _ = c.socket.Close() }

func (c *conn) release() {
	reusable := c.watchdog.stop() && c.keepAlive && c.drained && !c.hasBuffered()
	if !reusable {
		c.abort()
		return
	}
	c.body = nil
	if cap(c.head) > maxKeptHead {
		c.head = nil
	}
	c.pool.put(c)
}
