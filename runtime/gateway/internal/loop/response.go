package loop

import (
	"context"
	"net/http"
	"net/http/httputil"
	"strconv"
	"strings"
	"time"

	"golang.org/x/net/http/httpguts"
)

const (
	// maxHeldBytes is the longest body that is given a Content-Length when the handler states none, as in net/http.
	maxHeldBytes = 2048
	// maxKeptHeaders bounds the room for a reply's headers that an idle connection keeps.
	maxKeptHeaders = 32
)

// A response is the [http.ResponseWriter] of one request. It frames a reply as net/http's does.
// The connection's writer keeps its first error, so only a last write or a flush is checked.
type response struct {
	conn   *conn
	cancel context.CancelFunc
	header http.Header
	isHead bool
	closes bool // the connection ends with this reply

	status   int      // zero until the final status and the handler's headers are written
	length   int64    // as stated, or -1
	measured bool     // a body that is still held at its end is given a length
	trailers []string // the Trailer header
	held     []byte   // the start of a body whose framing is still open
	framed   bool     // the head is complete
	chunked  bool
	written  int64
}

func (w *response) start(r *http.Request, cancel context.CancelFunc) {
	w.cancel, w.isHead, w.closes, w.length = cancel, r.Method == http.MethodHead, r.Close, -1
}

// reset forgets all of a reply, and keeps the room for its headers.
func (w *response) reset() {
	if len(w.header) > maxKeptHeaders {
		w.header = http.Header{}
	}
	clear(w.header)
	*w = response{conn: w.conn, header: w.header}
}

func (w *response) Header() http.Header { return w.header }

// The handler's headers that are left out: the loop writes its own, or the status has no use for them.
var (
	framing           = map[string]bool{"Content-Length": true, "Transfer-Encoding": true, "Connection": true}
	framingAndContent = map[string]bool{
		"Content-Length": true, "Transfer-Encoding": true, "Connection": true, "Content-Type": true,
	}
)

func (w *response) WriteHeader(status int) {
	if w.status != 0 {
		return
	}
	if status < 100 || status > 999 || status == http.StatusSwitchingProtocols {
		panic("invalid WriteHeader code " + strconv.Itoa(status))
	}
	out, omitted := w.conn.out, framing
	if status == http.StatusNotModified {
		omitted = framingAndContent
	}
	_, _ = out.Write(appendStatusLine(out.AvailableBuffer(), status))
	_ = w.header.WriteSubset(out, omitted)
	if status < http.StatusOK {
		_, _ = out.WriteString("\r\n")
		_ = w.checked(out.Flush())
		return
	}
	w.status, w.trailers = status, w.header["Trailer"]
	w.closes = w.closes || httpguts.HeaderValuesContainsToken(w.header["Connection"], "close")
	if _, stated := w.header["Date"]; !stated {
		_, _ = out.Write(time.Now().UTC().AppendFormat(out.AvailableBuffer(), "Date: "+http.TimeFormat+"\r\n"))
	}
	stated, named := w.header["Content-Length"] // with no value, it asks for none
	if w.measured = !named && len(w.trailers) == 0; len(stated) > 0 {
		if length, err := strconv.ParseUint(stated[0], 10, 63); err == nil {
			w.length = int64(length)
			w.frame()
		}
	}
}

func appendStatusLine(line []byte, status int) []byte {
	line = append(strconv.AppendInt(append(line, "HTTP/1.1 "...), int64(status), 10), ' ')
	text := http.StatusText(status)
	if text == "" {
		text = "status code " + strconv.Itoa(status)
	}
	return append(append(line, text...), "\r\n"...)
}

func (w *response) statusAllowsBody() bool {
	return w.status != http.StatusNoContent && w.status != http.StatusNotModified
}

// frame ends the head with the headers that say where the reply ends, and sends what was held.
func (w *response) frame() {
	if w.framed {
		return
	}
	w.framed = true
	lines := w.conn.out.AvailableBuffer()
	switch {
	case !w.statusAllowsBody():
	case w.length >= 0:
		lines = append(strconv.AppendInt(append(lines, "Content-Length: "...), w.length, 10), "\r\n"...)
	case !w.isHead:
		w.chunked, lines = true, append(lines, "Transfer-Encoding: chunked\r\n"...)
	}
	if w.closes = w.closes || w.conn.listener.closing.Load(); w.closes {
		lines = append(lines, "Connection: close\r\n"...)
	}
	_, _ = w.conn.out.Write(append(lines, "\r\n"...))
	_, _ = w.send(w.held)
}

func (w *response) Write(p []byte) (int, error) {
	w.WriteHeader(http.StatusOK)
	if len(p) == 0 {
		return 0, nil
	}
	if !w.statusAllowsBody() {
		return 0, http.ErrBodyNotAllowed
	}
	if w.written += int64(len(p)); w.length >= 0 && w.written > w.length {
		return 0, http.ErrContentLength
	}
	if !w.framed && w.written <= maxHeldBytes {
		w.held = append(w.held, p...)
		return len(p), nil
	}
	w.frame()
	return w.send(p)
}

func (w *response) send(p []byte) (n int, err error) {
	switch {
	case w.isHead || len(p) == 0:
		return len(p), nil
	case w.chunked:
		n, err = httputil.NewChunkedWriter(w.conn.out).Write(p)
	default:
		n, err = w.conn.out.Write(p)
	}
	return n, w.checked(err)
}

// checked cancels the request when its client cannot be written to.
func (w *response) checked(err error) error {
	if err != nil {
		w.cancel()
	}
	return err
}

// FlushError, like the next three methods, is for [http.ResponseController].
func (w *response) FlushError() error {
	w.WriteHeader(http.StatusOK)
	w.frame()
	return w.checked(w.conn.out.Flush())
}

func (w *response) SetWriteDeadline(deadline time.Time) error {
	return w.conn.setWriteDeadline(deadline)
}

// SetReadDeadline has nothing to bound, since the body has arrived.
func (w *response) SetReadDeadline(time.Time) error { return nil }

func (w *response) EnableFullDuplex() error { return nil }

// finish sends the rest of the reply, and reports whether the connection can take another request.
func (w *response) finish() bool {
	w.WriteHeader(http.StatusOK)
	if !w.framed && w.measured && (!w.isHead || w.written > 0) {
		w.length = w.written
	}
	if w.frame(); w.chunked {
		_, _ = w.conn.out.WriteString("0\r\n")
		_ = w.trailer().Write(w.conn.out)
		_, _ = w.conn.out.WriteString("\r\n")
	}
	whole := w.isHead || !w.statusAllowsBody() || w.length < 0 || w.written == w.length
	return w.conn.out.Flush() == nil && whole && !w.closes && w.SetWriteDeadline(time.Time{}) == nil
}

// trailer returns the headers that were announced as trailers, or have [http.TrailerPrefix].
func (w *response) trailer() http.Header {
	trailer := http.Header{}
	for name, values := range w.header {
		if name, prefixed := strings.CutPrefix(name, http.TrailerPrefix); prefixed {
			trailer[name] = append(trailer[name], values...)
		} else if httpguts.HeaderValuesContainsToken(w.trailers, name) && httpguts.ValidTrailerHeader(name) {
			trailer[name] = append(trailer[name], values...)
		}
	}
	return trailer
}
