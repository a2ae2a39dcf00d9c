package proxy

import (
	"cmp"
	"fmt"
	"net/http"
	"net/netip"
	"slices"
	"strings"

	"golang.org/x/net/http/httpguts"

	"github.com/permcheck/permcheck/internal/reserved"
	"github.com/permcheck/permcheck/internal/wire"
)

// hopByHop lists the headers that concern one connection alone.
var hopByHop = []string{
	"Connection", "Proxy-Connection", "Keep-Alive", "Proxy-Authenticate", "Proxy-Authorization",
	"Te", "Trailer", "Transfer-Encoding", "Upgrade", "Http2-Settings",
}

// A treatment is what becomes of a client's header.
type treatment uint8

const (
	passed treatment = iota
	dropped
	passedIfTrusted
)

// longestTreated bounds the length of the names in treatments.
const longestTreated = 32

// treatments is keyed by folded name, so that it holds every spelling.
var treatments = func() map[string]treatment {
	table := map[string]treatment{}
	set := func(t treatment, names ...string) {
		for _, name := range names {
			table[string(reserved.AppendFolded(nil, name))] = t
		}
	}
	set(passedIfTrusted, reserved.Provenance...)
	set(dropped, reserved.Steering...)
	set(dropped, wire.AllHeaders...)
	set(dropped, hopByHop...)
	// These are written anew for each request.
	set(dropped, "Host", "Content-Length", HeaderRequestID,
		"Forwarded", "X-Forwarded-For", "X-Forwarded-Host", "X-Forwarded-Proto", "X-Forwarded-Prefix", "X-Real-Ip")
	return table
}()

func (a *Arrival) treatmentOf(name string) treatment {
	if a.removesHeader != nil && a.removesHeader(name) {
		return dropped
	}
	if len(name) > longestTreated {
		return passed
	}
	var buffer [longestTreated]byte
	return treatments[string(reserved.AppendFolded(buffer[:0], name))]
}

// passes reports whether the service gets a header that the client sent.
func (a *Arrival) passes(name string) bool {
	t := a.treatmentOf(name)
	// A proxy vouches for the usual spelling only, and lets the others through unread.
	return t == passed || t == passedIfTrusted && a.peerTrusted && !strings.ContainsAny(name, "_.")
}

// A HeaderFilter removes something, such as a token, from a client's headers.
type HeaderFilter interface {
	// Rest returns the values that are left of the named header. It does not change header.
	Rest(header http.Header, name string) []string
}

// filtered is the one way by which the values of a client's header reach a service.
func (req *Request) filtered(header http.Header, name string) []string {
	if req.Filter == nil {
		return header[name]
	}
	return req.Filter.Rest(header, name)
}

// eachHeader calls add for each header line that the service gets, but for
// those that frame the message. The client's Connection header bears on the
// client's own headers alone.
func (req *Request) eachHeader(r *http.Request, addValid func(name, value string)) (err error) {
	// The server has checked what the client sent, but not what middleware has set since.
	add := func(name, value string) {
		if httpguts.ValidHeaderFieldName(name) && httpguts.ValidHeaderFieldValue(value) {
			addValid(name, value)
		} else {
			err = fmt.Errorf("%w: header %q is malformed", errBadRequest, name)
		}
	}
	connection := r.Header["Connection"]
	for name := range r.Header {
		if req.passes(name) && !httpguts.HeaderValuesContainsToken(connection, name) {
			for _, value := range req.filtered(r.Header, name) {
				add(name, value)
			}
		}
	}
	addIfSet := func(name, value string) {
		if value != "" {
			add(name, value)
		}
	}
	if httpguts.HeaderValuesContainsToken(r.Header["Te"], "trailers") {
		add("Te", "trailers")
	}
	req.eachProvenanceHeader(r, addIfSet)
	addIfSet(HeaderRequestID, req.RequestID)
	addIfSet(wire.HeaderID, req.Identity.ID)
	addIfSet(wire.HeaderName, req.Identity.Name)
	addIfSet(wire.HeaderRoles, req.Identity.Roles)
	addIfSet(wire.HeaderPermissions, req.Identity.Permissions)
	addIfSet(wire.HeaderSignature, req.Signature)
	for _, field := range req.Attributes {
		add(field.Name, field.Value)
	}
	return err
}

func (req *Request) eachProvenanceHeader(r *http.Request, add func(name, value string)) {
	earlier := func(name string) string {
		if !req.peerTrusted {
			return ""
		}
		return strings.Join(req.filtered(r.Header, name), ", ")
	}
	scheme := "http"
	if r.TLS != nil {
		scheme = "https"
	}
	add("X-Forwarded-Host", cmp.Or(earlier("X-Forwarded-Host"), r.Host))
	add("X-Forwarded-Proto", cmp.Or(earlier("X-Forwarded-Proto"), scheme))
	add("X-Forwarded-Prefix", strings.TrimSuffix(earlier("X-Forwarded-Prefix"), "/")+req.Prefix)
	if !req.peer.IsValid() {
		return
	}
	peer := req.peer.String()
	if req.Client == req.peer {
		add("X-Real-Ip", peer)
	} else {
		add("X-Real-Ip", req.Client.String())
	}
	if hops := earlier("X-Forwarded-For"); hops != "" {
		peer = hops + ", " + peer
	}
	add("X-Forwarded-For", peer)
	if hops := earlier("Forwarded"); hops != "" {
		add("Forwarded", hops+", for="+forwardedNode(req.peer))
	}
}

// forwardedNode spells an address as RFC 7239 does.
func forwardedNode(address netip.Addr) string {
	if address.Is6() {
		return `"[` + address.String() + `]"`
	}
	return address.String()
}

// mergeReplyHeader adds the service's end-to-end headers to those that the
// gateway has already set.
func (a *Arrival) mergeReplyHeader(ours, theirs http.Header) {
	connection := theirs["Connection"]
	for name, values := range theirs {
		switch {
		case slices.Contains(hopByHop, name) || httpguts.HeaderValuesContainsToken(connection, name):
		case name == HeaderRequestID && a.RequestID != "":
		case a.ownCORS && strings.HasPrefix(name, "Access-Control-"):
		case ours[name] == nil:
			ours[name] = values
		default:
			// The CORS library shares its slices between requests.
			ours[name] = slices.Concat(ours[name], values)
		}
	}
}
