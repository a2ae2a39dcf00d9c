package wire

import (
	"encoding/json"
	"fmt"
)

// RefusalContentType is the media type of a [RefusalBody].
const RefusalContentType = "application/json"

// RefusalBody returns the standard body: {"code":401,"message":"Missing token"}.
func RefusalBody(status int, message string) []byte {
	quoted, _ := json.Marshal(message) // a string always encodes
	return fmt.Appendf(nil, `{"code":%d,"message":%s}`, status, quoted)
}
