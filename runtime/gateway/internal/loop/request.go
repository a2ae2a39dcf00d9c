package loop

import (
	"bufio"
	"bytes"
	"cmp"
	"io"
	"net/http"
	"slices"
	"strings"
	"sync"
	"time"

	"golang.org/x/net/http/httpguts"
)

const (
	// maxRequestBytes bounds a request that the loop serves, head and body.
	maxRequestBytes = 64 << 10
	// arrivalTime is how long the loop waits for the rest of a request that has begun.
	arrivalTime = 50 * time.Millisecond
	// readSize is the least room for a read, and maxKeptBytes the most that an idle connection keeps.
	readSize     = 4 << 10
	maxKeptBytes = 16 << 10
)

var endOfHead = []byte("\r\n\r\n")

// takeRequest removes the next request from c.unread. If that one is for
// net/http's server, it returns nil and removes nothing.
func (c *conn) takeRequest() *http.Request {
	maxHead := min(cmp.Or(c.server.MaxHeaderBytes, http.DefaultMaxHeaderBytes), maxRequestBytes)
	deadline := time.Now().Add(arrivalTime)
	if !c.headDeadline.IsZero() && c.headDeadline.Before(deadline) {
		deadline = c.headDeadline
	}
	end := bytes.Index(c.unread.Bytes(), endOfHead)
	for ; end < 0; end = bytes.Index(c.unread.Bytes(), endOfHead) {
		if c.unread.Len() >= maxHead || !c.await(c.unread.Len()+1, deadline) {
			return nil
		}
	}
	headSize := end + len(endOfHead)
	if headSize > maxHead {
		return nil
	}
	r := parseHead(c.unread.Bytes()[:headSize])
	if r == nil || !isPlain(r) || r.ContentLength > int64(maxRequestBytes-headSize) ||
		!c.await(headSize+int(r.ContentLength), deadline) {
		return nil
	}
	c.unread.Next(headSize)
	if r.Body = http.NoBody; r.ContentLength > 0 {
		r.Body = &body{*bytes.NewBuffer(slices.Clip(c.unread.Next(int(r.ContentLength))))}
	}
	if c.unread.Len() == 0 && c.unread.Cap() > maxKeptBytes {
		c.unread = bytes.Buffer{}
	}
	return r
}

// A headReader feeds one head to net/http's parser.
type headReader struct {
	head     bytes.Reader
	buffered bufio.Reader
}

var headReaders = sync.Pool{New: func() any { return new(headReader) }}

// parseHead returns nil unless net/http finds that head is a request's head, to its last byte.
func parseHead(head []byte) *http.Request {
	reader := headReaders.Get().(*headReader)
	defer headReaders.Put(reader)
	reader.head.Reset(head)
	reader.buffered.Reset(&reader.head)
	r, err := http.ReadRequest(&reader.buffered)
	if err != nil || reader.buffered.Buffered()+reader.head.Len() > 0 {
		return nil
	}
	return r
}

// isPlain reports whether net/http's server would do nothing with r but call the
// handler. It has the checks that the server adds to those of [http.ReadRequest],
// which has checked the bytes of the headers' values.
func isPlain(r *http.Request) bool {
	if r.Proto != "HTTP/1.1" || r.Method == http.MethodConnect || r.TransferEncoding != nil || r.ContentLength < 0 {
		return false
	}
	// With a path for a target, r.Host is the one Host header.
	if !strings.HasPrefix(r.RequestURI, "/") || r.Host == "" || !httpguts.ValidHostHeader(r.Host) {
		return false
	}
	for name, values := range r.Header {
		if name == "Expect" || name == "Upgrade" || !httpguts.ValidHeaderFieldName(name) {
			return false
		}
		for _, value := range values {
			if name == "Connection" && !strings.EqualFold(value, "keep-alive") && !strings.EqualFold(value, "close") {
				return false
			}
		}
	}
	return true
}

// await reports whether c.unread came to hold size bytes by the deadline.
func (c *conn) await(size int, deadline time.Time) bool {
	if c.unread.Len() < size {
		_ = c.socket.SetReadDeadline(deadline)
	}
	for c.unread.Len() < size {
		if c.readMore() != nil {
			return false
		}
	}
	return true
}

func (c *conn) readMore() error {
	c.unread.Grow(readSize)
	room := c.unread.AvailableBuffer()
	n, err := c.socket.Read(room[:cap(room)])
	c.unread.Write(room[:n])
	return err
}

// A body is the whole of a request's body. Its memory is the connection's again once the handler returns.
type body struct{ unread bytes.Buffer }

// Read ends with the last bytes, as net/http's does, so a reader that stops there knows that the body was whole.
func (b *body) Read(p []byte) (int, error) {
	n, _ := b.unread.Read(p)
	if b.unread.Len() == 0 {
		return n, io.EOF
	}
	return n, nil
}

func (b *body) Close() error { return nil }

// ReadWhole reads the rest without a copy. It tells a handler that no read would wait.
func (b *body) ReadWhole() []byte { return b.unread.Next(b.unread.Len()) }
