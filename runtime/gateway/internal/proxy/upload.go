package proxy

import (
	"errors"
	"fmt"
	"io"
	"net/http"
	"os"
	"slices"
	"sync"
	"time"

	"golang.org/x/net/http/httpguts"

	"github.com/permcheck/permcheck/internal/refusal"
	"github.com/permcheck/permcheck/runtime/gateway/internal/stall"
)

const (
	// maxReplayBytes bounds what is kept of a body in case it must be sent again.
	// An upstream that has not begun a request takes no more of it than its first
	// flow-control window, which is 1 MiB for Go and less for most.
	maxReplayBytes = 2 << 20
	// firstReadBytes is the room for the start of a body of unknown length. Most, such as an RPC's, need no more.
	firstReadBytes = 1 << 10
	// lastReadGrace lets a read end by itself if the client is still sending.
	// After one that is cut short, net/http cannot close the connection gently.
	lastReadGrace = 50 * time.Millisecond
	// smallBodyWait is how long a request's head waits for a small body, to share a write with it.
	smallBodyWait = time.Millisecond
)

var (
	errUploadStopped = errors.New("the exchange is over")
	errWrongLength   = errors.New("it is not as long as its Content-Length")
)

// An upload is a client's body. Each read from the client has a goroutine of its
// own, so that an attempt can end while the client pauses, and the next attempt
// loses nothing. A nil upload stands for a request with no body.
type upload struct {
	r            *http.Request
	w            http.ResponseWriter
	maxBytes     int64    // zero is no limit
	trailerNames []string // those announced that may pass

	mu       sync.Mutex
	changed  sync.Cond
	guard    stall.Guard
	buffer   []byte    // the latest bytes of the body
	dropped  int64     // how many came before those
	keep     bool      // bytes stay in the buffer once they are read, for another attempt
	reading  bool      // a read from the client is under way
	stallsAt time.Time // when that read fails; zero for never
	stopped  bool
	err      error // what ended the body: io.EOF if it was whole
}

func startUpload(x *exchange) *upload {
	// Otherwise an HTTP/1 server discards the rest of the body when the reply
	// begins. HTTP/2 is always full duplex.
	_ = http.NewResponseController(x.w).EnableFullDuplex()
	u := &upload{r: x.r, w: x.w, maxBytes: x.MaxBodyBytes, guard: x.guard()}
	u.changed.L = &u.mu
	for name := range x.r.Trailer {
		if x.treatmentOf(name) == passed && httpguts.ValidHeaderFieldName(name) && httpguts.ValidTrailerHeader(name) {
			u.trailerNames = append(u.trailerNames, name)
		}
	}
	if arrived, ok := x.r.Body.(arrivedBody); ok {
		whole := arrived.ReadWhole()
		u.buffer = whole[:0]
		u.noteRead(len(whole), io.EOF)
	}
	return u
}

// An arrivedBody is a body that the server holds in memory, all of it.
type arrivedBody interface{ ReadWhole() []byte }

// smallAndWhole returns the body if it is small and has arrived, or does so in a moment. Otherwise it returns nil.
func (u *upload) smallAndWhole() []byte {
	if u == nil || u.length() < 0 || u.length() > smallBody || u.r.Header["Expect"] != nil {
		return nil
	}
	u.mu.Lock()
	defer u.mu.Unlock()
	if u.err == nil && !u.reading && len(u.buffer) == 0 {
		u.startRead()
		timer := time.AfterFunc(smallBodyWait, func() {
			u.mu.Lock()
			defer u.mu.Unlock()
			u.changed.Broadcast()
		})
		u.changed.Wait()
		timer.Stop()
	}
	if u.dropped > 0 || !errors.Is(u.err, io.EOF) {
		return nil
	}
	return u.buffer
}

// length returns what the upstream is told of the body's size, or -1 for nothing.
func (u *upload) length() int64 {
	if u.r.ContentLength <= 0 || len(u.trailerNames) > 0 {
		return -1
	}
	return u.r.ContentLength
}

// open returns the body for one attempt. It must be replayable, and the reader
// of any earlier attempt closed.
func (u *upload) open(keep bool) *uploadReader {
	u.mu.Lock()
	defer u.mu.Unlock()
	u.keep = keep
	reader := &uploadReader{upload: u}
	if len(u.trailerNames) > 0 {
		reader.trailer = http.Header{}
		for _, name := range u.trailerNames {
			reader.trailer[name] = nil
		}
	}
	return reader
}

// replayable reports whether the body can still be read from its start.
func (u *upload) replayable() bool {
	if u == nil {
		return true
	}
	u.mu.Lock()
	defer u.mu.Unlock()
	return u.dropped == 0
}

// An uploadReader is an upload as one attempt reads it.
type uploadReader struct {
	upload  *upload
	trailer http.Header // filled in at the body's end
	offset  int64
	closed  bool
}

func (r *uploadReader) Read(p []byte) (int, error) {
	u := r.upload
	u.mu.Lock()
	defer u.mu.Unlock()
	for !r.closed && !u.stopped {
		switch unread := u.buffer[r.offset-u.dropped:]; {
		case len(unread) > 0:
			n := copy(p, unread)
			r.offset += int64(n)
			return n, nil
		case errors.Is(u.err, io.EOF):
			for name := range r.trailer {
				r.trailer[name] = u.r.Trailer[name]
			}
			return 0, io.EOF
		case u.err != nil:
			return 0, u.err
		case !u.reading:
			u.startRead()
		}
		u.changed.Wait()
	}
	return 0, errUploadStopped
}

// Close ends a Read that waits. It leaves the client's body open for another attempt.
func (r *uploadReader) Close() error {
	r.upload.mu.Lock()
	defer r.upload.mu.Unlock()
	r.closed = true
	r.upload.changed.Broadcast()
	return nil
}

func (u *upload) startRead() {
	u.reading, u.stallsAt = true, u.guard.BeginRead()
	go u.fill(u.makeRoom())
}

// makeRoom returns space at the end of the buffer, all of which has been read.
func (u *upload) makeRoom() []byte {
	size := len(copyBuffer{})
	if u.r.ContentLength > 0 {
		size = int(min(int64(size-1), u.r.ContentLength)) + 1 // one more shows a body that is too long
	} else if u.dropped == 0 && len(u.buffer) < firstReadBytes {
		size = firstReadBytes - len(u.buffer)
	}
	if !u.keep || len(u.buffer) >= maxReplayBytes {
		u.dropped += int64(len(u.buffer))
		if u.keep, u.buffer = false, u.buffer[:0]; cap(u.buffer) > len(copyBuffer{}) {
			u.buffer = nil
		}
	}
	u.buffer = slices.Grow(u.buffer, size)
	return u.buffer[len(u.buffer):][:size]
}

func (u *upload) fill(room []byte) {
	n, err := u.r.Body.Read(room)

	u.mu.Lock()
	defer u.mu.Unlock()
	defer u.changed.Broadcast()
	if u.reading = false; u.stopped {
		return // the handler may have returned, and its writer may not be touched
	}
	u.guard.EndRead()
	u.noteRead(n, err)
}

// noteRead takes n more bytes into the buffer, unless they show the body to be at fault.
func (u *upload) noteRead(n int, err error) {
	total, stated := u.dropped+int64(len(u.buffer)+n), u.r.ContentLength
	switch {
	case u.maxBytes > 0 && total > u.maxBytes:
		u.err = tooLarge(u.maxBytes)
	case stated > 0 && (total > stated || total < stated && errors.Is(err, io.EOF)):
		// Middleware has changed the body. What is over would be read as another request.
		u.err = fmt.Errorf("%w: reading its body: %w", errBadRequest, errWrongLength)
	case errors.Is(err, os.ErrDeadlineExceeded):
		u.err = errBodyStalled
	case err != nil && !errors.Is(err, io.EOF):
		u.err = fmt.Errorf("%w: reading its body: %w", errBadRequest, err)
	default:
		u.buffer, u.err = u.buffer[:len(u.buffer)+n], err
	}
}

// failure returns the error with which the client's body broke off, if it did.
func (u *upload) failure() error {
	if u == nil {
		return nil
	}
	u.mu.Lock()
	defer u.mu.Unlock()
	switch {
	case u.reading && !u.stallsAt.IsZero() && !time.Now().Before(u.stallsAt):
		return errBodyStalled // the server cancels the request before the read returns
	case errors.Is(u.err, io.EOF):
		return nil
	}
	return u.err
}

// endAttempts is called before the client is answered. It keeps the rest of a
// body from being read as the client's next request, which net/http leaves to a
// full-duplex handler.
func (u *upload) endAttempts() {
	if u == nil {
		return
	}
	u.mu.Lock()
	defer u.mu.Unlock()
	if u.keep = false; u.isUnfinishedHTTP1() {
		u.w.Header().Set("Connection", "close")
	}
}

func (u *upload) isUnfinishedHTTP1() bool { return u.r.ProtoMajor == 1 && !errors.Is(u.err, io.EOF) }

// allowStalls lets the client pause for as long as it likes.
func (u *upload) allowStalls() {
	if u == nil {
		return
	}
	u.mu.Lock()
	defer u.mu.Unlock()
	u.guard.EndRead()
	u.guard, u.stallsAt = stall.Guard{}, time.Time{}
}

// stop gives the body back to the server. An HTTP/1 server goes on to read the
// rest, and would wait for it, or for a read of ours, without end. The loop
// reuses the body's memory, so no read may outlast the handler there.
func (u *upload) stop() {
	u.mu.Lock()
	defer u.mu.Unlock()
	u.stopped = true
	u.changed.Broadcast()
	if !u.isUnfinishedHTTP1() {
		return
	}
	if u.reading && http.NewResponseController(u.w).SetReadDeadline(time.Now().Add(lastReadGrace)) == nil {
		for u.reading {
			u.changed.Wait()
		}
	}
	refusal.AbandonBody(u.w, u.r)
}
