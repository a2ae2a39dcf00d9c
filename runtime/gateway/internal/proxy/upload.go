package proxy

import (
	"errors"
	"io"
	"net/http"
	"sync"

	"golang.org/x/net/http/httpguts"
)

var errUploadStopped = errors.New("the exchange is over")

// An upload is a client's body, as the transport's goroutine reads it. That
// goroutine can outlive the handler, after which the body may not be touched.
type upload struct {
	r       *http.Request
	trailer http.Header // those announced that may pass; filled in at the body's end

	mu      sync.Mutex
	stopped bool
	err     error // what ended the body: io.EOF if it was whole
}

func startUpload(w http.ResponseWriter, r *http.Request) *upload {
	// Otherwise an HTTP/1 server discards the rest of the body when the reply
	// begins. HTTP/2 is always full duplex.
	_ = http.NewResponseController(w).EnableFullDuplex()
	u := &upload{r: r}
	for name := range r.Trailer {
		if treatmentOf(name) == passed && httpguts.ValidTrailerHeader(name) {
			if u.trailer == nil {
				u.trailer = http.Header{}
			}
			u.trailer[name] = nil
		}
	}
	return u
}

func (u *upload) Read(p []byte) (int, error) {
	u.mu.Lock()
	stopped, ended := u.stopped, u.err
	u.mu.Unlock()
	if ended != nil {
		return 0, ended
	}
	if stopped {
		return 0, errUploadStopped
	}
	n, err := u.r.Body.Read(p)
	if errors.Is(err, io.EOF) {
		for name := range u.trailer {
			u.trailer[name] = u.r.Trailer[name]
		}
	}
	u.mu.Lock()
	u.err = err
	u.mu.Unlock()
	return n, err
}

func (u *upload) stop() {
	u.mu.Lock()
	defer u.mu.Unlock()
	u.stopped = true
}

func (u *upload) end() error {
	u.mu.Lock()
	defer u.mu.Unlock()
	return u.err
}

// failure returns the error with which the client's body broke off, if it did.
func (u *upload) failure() error {
	if u == nil {
		return nil
	}
	if err := u.end(); !errors.Is(err, io.EOF) {
		return err
	}
	return nil
}

// closeConnectionIfUnfinished keeps the rest of a body from being read as the
// client's next request, which net/http leaves to a full-duplex handler.
func (u *upload) closeConnectionIfUnfinished(w http.ResponseWriter) {
	if u != nil && u.r.ProtoMajor == 1 && !errors.Is(u.end(), io.EOF) {
		w.Header().Set("Connection", "close")
	}
}
