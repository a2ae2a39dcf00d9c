// Package wire is the codec of what passes between the gateway and a service:
// the identity headers, their signature, and the body of a refusal.
package wire

import (
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"strings"

	"github.com/permcheck/permcheck/runtime/policy"
)

// The identity headers, in canonical form.
const (
	HeaderID          = "X-User-Id"
	HeaderName        = "X-User-Name"
	HeaderRoles       = "X-User-Roles"
	HeaderPermissions = "X-User-Permissions"
	HeaderSignature   = "X-Gateway-Signature"
)

// Headers lists the four values and their signature.
var Headers = [...]string{HeaderID, HeaderName, HeaderRoles, HeaderPermissions, HeaderSignature}

// AllHeaders lists the headers that only the gateway may set.
var AllHeaders = append(Headers[:], HeaderAttributes, HeaderAttributesSignature)

// IsIdentityHeader reports whether a backend could take name for one of
// [AllHeaders]: CGI and its heirs fold case and read '_' and '.' as '-'.
func IsIdentityHeader(name string) bool {
	for _, header := range AllHeaders {
		if len(name) == len(header) && sameToCGI(name, header) {
			return true
		}
	}
	return false
}

func sameToCGI(a, b string) bool {
	for i := range len(a) {
		if cgiByte(a[i]) != cgiByte(b[i]) {
			return false
		}
	}
	return true
}

func cgiByte(c byte) byte {
	switch {
	case 'a' <= c && c <= 'z':
		return c - 'a' + 'A'
	case c == '-' || c == '.':
		return '_'
	}
	return c
}

// An Identity is a signed-in user, as a service learns of them.
type Identity = policy.Caller

// Values holds the four X-User-* headers as sent. The zero value is anonymous.
type Values struct {
	ID, Name, Roles, Permissions string
}

// Encode returns the header values for user.
func Encode(user Identity) Values {
	return Values{
		ID:          encodeList([]string{user.ID}),
		Name:        encodeList([]string{user.Name}),
		Roles:       encodeList(user.Roles),
		Permissions: encodeList(user.Grants),
	}
}

func encodeList[Item ~string](items []Item) string {
	if len(items) == 1 && plainLength(string(items[0]), ',') == len(items[0]) {
		return string(items[0])
	}
	size := len(items)
	for _, item := range items {
		size += len(item)
	}
	var out strings.Builder
	out.Grow(size)
	for _, item := range items {
		if item != "" && out.Len() > 0 {
			out.WriteByte(',')
		}
		writeEscaped(&out, string(item), ',')
	}
	return out.String()
}

// writeEscaped percent-encodes text, and in it the byte also.
func writeEscaped(out *strings.Builder, text string, also byte) {
	const hex = "0123456789ABCDEF"
	for plain := plainLength(text, also); plain < len(text); plain = plainLength(text, also) {
		out.WriteString(text[:plain])
		out.Write([]byte{'%', hex[text[plain]>>4], hex[text[plain]&0xF]})
		text = text[plain+1:]
	}
	out.WriteString(text)
}

// plainLength returns how many bytes at the start of text need no escape.
func plainLength(text string, also byte) int {
	for i := range len(text) {
		// '+' is escaped because Java's URLDecoder reads it as a space.
		if c := text[i]; c <= ' ' || c > '~' || c == '%' || c == '+' || c == ',' || c == also {
			return i
		}
	}
	return len(text)
}

// Decode returns the user that v describes, or nil if v is anonymous.
//
// Other gateways do not escape, so spaces around list items are dropped, and a
// value with a stray '%' is taken as it is.
func (v Values) Decode() (*Identity, error) {
	if v == (Values{}) {
		return nil, nil
	}
	if v.ID == "" {
		return nil, errors.New("identity headers come without " + HeaderID)
	}
	// fasthttp reuses the memory behind its strings, and an identity may outlive its request.
	return &Identity{
		ID:   decode(strings.Clone(v.ID)),
		Name: decode(strings.Clone(v.Name)),
		Holdings: policy.Holdings{
			Roles:  decodeList[policy.Role](strings.Clone(v.Roles)),
			Grants: DecodeGrants(strings.Clone(v.Permissions)),
		},
	}, nil
}

// DecodeGrants reads the value of [HeaderPermissions], and keeps parts of it.
func DecodeGrants(list string) []policy.Grant { return decodeList[policy.Grant](list) }

func decodeList[Item ~string](list string) []Item {
	if list == "" {
		return nil
	}
	items := make([]Item, 0, strings.Count(list, ",")+1)
	escaped := strings.IndexByte(list, '%') >= 0 // seldom, and one search is quicker than one for each item
	for item := range strings.SplitSeq(list, ",") {
		if item = strings.Trim(item, " "); escaped {
			item = decode(item)
		}
		if item != "" {
			items = append(items, Item(item))
		}
	}
	return items
}

func decode(value string) string {
	if strings.IndexByte(value, '%') >= 0 {
		if decoded, err := url.PathUnescape(value); err == nil {
			return decoded
		}
	}
	return value
}

// Read returns the identity headers of a request and their signature. A
// repeated one is an error, since two readers could each pick another copy.
func Read(header http.Header) (values Values, signature string, err error) {
	var found [len(Headers)]string
	for i, name := range Headers {
		switch copies := header[name]; len(copies) {
		case 0:
		case 1:
			found[i] = copies[0]
		default:
			return Values{}, "", fmt.Errorf("header %s is repeated", name)
		}
	}
	return Values{found[0], found[1], found[2], found[3]}, found[4], nil
}

// Write sets the identity headers to v and signature, leaving out empty ones.
func (v Values) Write(header http.Header, signature string) {
	values := []string{v.ID, v.Name, v.Roles, v.Permissions, signature}
	for i, name := range Headers {
		if values[i] == "" {
			delete(header, name)
		} else {
			header[name] = values[i : i+1 : i+1]
		}
	}
}
