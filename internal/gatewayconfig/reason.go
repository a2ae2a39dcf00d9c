package gatewayconfig

// A Reason is a kind of refusal: a key of `messages`, and a value in the log
// and the metrics.
type Reason string

// The reasons.
const (
	BadRequest           Reason = "bad_request"
	BadPath              Reason = "bad_path"
	MissingToken         Reason = "missing_token"
	InvalidToken         Reason = "invalid_token"
	AuthenticationFailed Reason = "authentication_failed"
	NotAllowed           Reason = "not_allowed"
	CrossSite            Reason = "cross_site"
	NotFound             Reason = "not_found"
	MethodNotAllowed     Reason = "method_not_allowed"
	IdentityTooLarge     Reason = "identity_too_large"
	BadGateway           Reason = "bad_gateway"
	Unavailable          Reason = "unavailable"
	GatewayTimeout       Reason = "gateway_timeout"
)

// Reasons lists every [Reason].
var Reasons = []Reason{
	BadRequest, BadPath, MissingToken, InvalidToken, AuthenticationFailed, NotAllowed, CrossSite,
	NotFound, MethodNotAllowed, IdentityTooLarge, BadGateway, Unavailable, GatewayTimeout,
}
