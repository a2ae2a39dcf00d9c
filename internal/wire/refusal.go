package wire

import (
	"encoding/json"
	"fmt"
)

// RefusalContentType is the media type of a [RefusalBody].
const RefusalContentType = "application/json"

// Challenge is the WWW-Authenticate of a 401. RFC 6750 requires a parameter after the scheme.
const Challenge = `Bearer realm="api"`

// RefusalBody returns the standard body: {"code":401,"message":"Missing token"}.
func RefusalBody(status int, message string) []byte {
	quoted, _ := json.Marshal(message) // a string always encodes
	return fmt.Appendf(nil, `{"code":%d,"message":%s}`, status, quoted)
}
