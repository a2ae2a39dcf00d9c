// Package refusal words what a client is told when the gateway does not pass its
// request on. The precise cause is for the log, and never comes here.
package refusal

import (
	"cmp"
	"net/http"
	"strconv"
	"time"

	"github.com/permcheck/permcheck/internal/gatewayconfig"
	"github.com/permcheck/permcheck/internal/wire"
)

const invalidTokenChallenge = `Bearer error="invalid_token"`

var standard = map[gatewayconfig.Reason]struct {
	status             int
	message, challenge string
}{
	gatewayconfig.BadRequest:           {http.StatusBadRequest, "Bad request", ""},
	gatewayconfig.BadPath:              {http.StatusBadRequest, "Bad request path", ""},
	gatewayconfig.MissingToken:         {http.StatusUnauthorized, "Missing token", "Bearer"},
	gatewayconfig.InvalidToken:         {http.StatusUnauthorized, "Invalid token", invalidTokenChallenge},
	gatewayconfig.AuthenticationFailed: {http.StatusUnauthorized, "Authentication failed", invalidTokenChallenge},
	gatewayconfig.NotAllowed:           {http.StatusForbidden, "Permission denied", ""},
	gatewayconfig.CrossSite:            {http.StatusForbidden, "Cross-site request refused", ""},
	gatewayconfig.NotFound:             {http.StatusNotFound, "Not found", ""},
	gatewayconfig.MethodNotAllowed:     {http.StatusMethodNotAllowed, "Method not allowed", ""},
	gatewayconfig.IdentityTooLarge:     {http.StatusInternalServerError, "Identity too large", ""},
	gatewayconfig.BadGateway:           {http.StatusBadGateway, "Bad gateway", ""},
	gatewayconfig.Unavailable:          {http.StatusServiceUnavailable, "Service unavailable", ""},
	gatewayconfig.GatewayTimeout:       {http.StatusGatewayTimeout, "Gateway timeout", ""},
}

// A Refusal is a reply, ready to send.
type Refusal struct {
	Status    int
	Body      []byte
	Challenge string // WWW-Authenticate, for a 401
}

// A Set holds the refusal for every reason.
type Set map[gatewayconfig.Reason]Refusal

// NewSet returns the standard refusals, with messages in place of their own.
func NewSet(messages map[gatewayconfig.Reason]string) Set {
	set := Set{}
	for reason, r := range standard {
		set[reason] = Refusal{r.status, wire.RefusalBody(r.status, cmp.Or(messages[reason], r.message)), r.challenge}
	}
	return set
}

// New returns a refusal with a message of its own.
func New(status int, message string) Refusal {
	return Refusal{Status: status, Body: wire.RefusalBody(status, message)}
}

// Write answers r.
func (f Refusal) Write(w http.ResponseWriter, r *http.Request) {
	header := w.Header()
	header.Set("Content-Type", wire.RefusalContentType)
	header.Set("Content-Length", strconv.Itoa(len(f.Body)))
	header.Set("Cache-Control", "no-store")
	if f.Challenge != "" {
		header.Set("WWW-Authenticate", f.Challenge)
	}
	AbandonBody(w, r)
	w.WriteHeader(f.Status)
	_, _ = w.Write(f.Body) // it fails only when the client has gone
}

// bodyGrace is how long a body that nobody wants may take to arrive.
const bodyGrace = time.Second

// AbandonBody is for a reply that leaves r's body unread. net/http reads it
// before replying, to keep the connection, and would wait for ever.
func AbandonBody(w http.ResponseWriter, r *http.Request) {
	if r.ContentLength != 0 {
		_ = http.NewResponseController(w).SetReadDeadline(time.Now().Add(bodyGrace)) // not every writer has a connection
	}
}
