package gatewayconfig

import (
	"encoding/base64"
	"strings"
	"time"

	"github.com/permcheck/permcheck/internal/yamlfile"
)

// An Issuer is an entry of `tokens`. Package token checks what it means.
type Issuer struct {
	Algorithms    Names             `yaml:"algorithms"`
	Secret        Secret            `yaml:"secret"` // also the decoded SecretBase64
	SecretBase64  Secret            `yaml:"secret_base64"`
	PublicKeyFile string            `yaml:"public_key_file"`
	JWKSURL       string            `yaml:"jwks_url"`
	JWKSRefresh   time.Duration     `yaml:"jwks_refresh"`
	Issuer        string            `yaml:"issuer"`
	Audience      Names             `yaml:"audience"`
	AnyAudience   bool              `yaml:"any_audience"`
	Require       map[string]string `yaml:"require"`
	Leeway        *time.Duration    `yaml:"leeway"`
	MaxLifetime   time.Duration     `yaml:"max_lifetime"`
	Claims        Claims            `yaml:"claims"`
	IDPrefix      string            `yaml:"id_prefix"`
	SharedIDs     bool              `yaml:"shared_ids"`
}

// Claims says where a token, or a user service's reply, describes a user.
type Claims struct {
	ID          string `yaml:"id"`
	Name        string `yaml:"name"`
	Roles       string `yaml:"roles"`
	Permissions string `yaml:"permissions"`
}

// Users says where a user's name, roles and permissions come from.
type Users struct {
	Source  UserSource        `yaml:"source"`
	File    string            `yaml:"file"`
	URL     Secret            `yaml:"url"` // it may hold a password or a key
	Headers map[string]Secret `yaml:"headers"`
	Fields  UserFields        `yaml:"fields"`
	Timeout time.Duration     `yaml:"timeout"`
	TTL     *time.Duration    `yaml:"ttl"`
}

// UserFields says where a user service's reply describes a user.
type UserFields struct {
	Claims   `yaml:",inline"`
	Disabled string `yaml:"disabled"`
	Enabled  string `yaml:"enabled"`
}

// A UserSource is a place where users are looked up.
type UserSource string

// The sources.
const (
	UsersFromClaims UserSource = "claims"
	UsersFromFile   UserSource = "file"
	UsersFromHTTP   UserSource = "http"
)

// UnmarshalText accepts the known sources.
func (s *UserSource) UnmarshalText(text []byte) error {
	return choose(s, text, UsersFromClaims, UsersFromFile, UsersFromHTTP)
}

// Revocation names the store of revoked tokens: a file or Redis.
type Revocation struct {
	File     string `yaml:"file"`
	Redis    Secret `yaml:"redis"` // a URL, which may hold a password
	TokenKey string `yaml:"token_key"`
}

func (l *loader) checkTokens() {
	list := l.root.Get("tokens")
	l.require(list, "list the issuers to trust, each with a secret, a public_key_file, a jwks_url or an issuer")
	for i := range l.Tokens {
		issuer, node := &l.Tokens[i], list.Index(i)
		l.input(&issuer.PublicKeyFile)
		// An empty one would count as left out, and turn its check off.
		for _, key := range []string{"secret", "secret_base64", "public_key_file", "jwks_url", "issuer", "audience", "algorithms"} {
			if given(node.Get(key)) {
				l.require(node.Get(key), "give it a value, or remove the key")
			}
		}
		if encoded := node.Get("secret_base64"); given(encoded) {
			if given(node.Get("secret")) {
				l.faultf(encoded, "%s has both secret and secret_base64; keep one", node.Path())
			}
			l.decodeSecret(issuer, encoded)
		}
	}
}

var toStandardBase64 = strings.NewReplacer("-", "+", "_", "/", " ", "")

func (l *loader) decodeSecret(issuer *Issuer, node *yamlfile.Node) {
	encoded := strings.TrimRight(toStandardBase64.Replace(issuer.SecretBase64.Reveal()), "=\r\n")
	secret, err := base64.RawStdEncoding.DecodeString(encoded)
	if err != nil {
		l.faultf(node, "%s is not base64; use `secret` for plain text", node.Path())
	}
	issuer.Secret = Secret{new(string(secret))}
}

func (l *loader) checkUsers() {
	node := l.root.Get("users")
	if source := node.Get("source"); given(source) && source.Text() != string(l.Users.Source) {
		return // it is unknown or unset, so nothing can be said of the other keys
	}
	for _, setting := range children(node) {
		source := UsersFromHTTP
		switch setting.Key() {
		case "source":
			continue
		case "file":
			source = UsersFromFile
		}
		if l.Users.Source != source {
			l.faultf(setting, "%s is used only with `source: %s`; set that, or remove it", setting.Path(), source)
		}
	}
	switch l.Users.Source {
	case UsersFromFile:
		l.require(node.Get("file"), "name the users file")
		l.input(&l.Users.File)
	case UsersFromHTTP:
		l.require(node.Get("url"), `give the user service's address, such as "http://127.0.0.1:8091/users/{id}"`)
		l.checkNotNegative(node.Get("timeout"), node.Get("ttl"))
	}
}

func (l *loader) checkRevocation() {
	node := l.root.Get("revocation")
	if given(node.Get("redis")) {
		l.require(node.Get("redis"), `give a URL such as "redis://127.0.0.1:6379"`)
		if given(node.Get("file")) {
			l.faultf(node.Get("file"), "revocation has both file and redis; keep one")
		}
		return
	}
	if given(node.Get("token_key")) {
		l.faultf(node.Get("token_key"), "revocation.token_key names keys in Redis; set revocation.redis, or remove it")
	}
	if l.Revocation.File == "" {
		l.Revocation.File = "revoked.db"
	}
	l.locate(&l.Revocation.File)
}
