package gatewayconfig

import (
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/permcheck/permcheck/internal/refusal"
	"github.com/permcheck/permcheck/internal/testenv"
	"github.com/permcheck/permcheck/runtime/policy"
)

const secret = "0123456789-never-printed-0123456789"

func fixture(name string) Source {
	return Source{File: filepath.Join(testenv.Root(), "testdata", "gateway", "v1", name)}
}

func version2Fixture() Source {
	return Source{File: filepath.Join(testenv.Root(), "testdata", "gateway", "v2", DefaultFile)}
}

// setVariables gives all the variables of the fixtures one value.
func setVariables(t *testing.T, value string) {
	for _, name := range []string{
		"PERMCHECK_GATEWAY_KEY", "PERMCHECK_ADMIN_TOKEN", "JWT_SECRET", "JWT_SECRET_BASE64",
		"USER_SERVICE_TOKEN", "REDIS_URL", "INTROSPECTION_SECRET",
	} {
		t.Setenv(name, value)
	}
}

func load(t *testing.T, source Source, need Need) *Config {
	t.Helper()
	config, err := source.Load(need)
	if err != nil {
		t.Fatal(err)
	}
	return config
}

func expect[T any](t *testing.T, what string, got, want T) {
	t.Helper()
	if !reflect.DeepEqual(got, want) {
		t.Errorf("%s: got %v, want %v", what, got, want)
	}
}

// noteKeys records for each key below value whether it has been set.
func noteKeys(set map[string]bool, path string, value reflect.Value) {
	switch value.Kind() {
	case reflect.Pointer:
		if !value.IsNil() {
			noteKeys(set, path, value.Elem())
		}
	case reflect.Slice, reflect.Map:
		for _, item := range value.Seq2() {
			noteKeys(set, path, item)
		}
	case reflect.Struct:
		for field, inner := range value.Fields() {
			if key := field.Tag.Get("yaml"); key != "" {
				set[path+"."+key] = set[path+"."+key] || !inner.IsZero()
				noteKeys(set, path+"."+key, inner)
			}
		}
	}
}

func TestFixturesUseEveryKey(t *testing.T) {
	setVariables(t, secret)
	set := map[string]bool{}
	for _, source := range []Source{fixture("gateway.yaml"), fixture("files.yaml"), version2Fixture()} {
		noteKeys(set, "", reflect.ValueOf(load(t, source, NeedAll)))
	}
	for path, used := range set {
		if !used {
			t.Errorf("no fixture sets %s", path)
		}
	}
	expect(t, "messages", len(load(t, version2Fixture(), NeedAll).Messages), len(refusal.Reasons))
}

func TestValuesAndDefaults(t *testing.T) {
	setVariables(t, secret)
	t.Setenv("JWT_SECRET_BASE64", "-_8=")
	full, minimal := load(t, fixture("gateway.yaml"), NeedAll), load(t, fixture("minimal.yaml"), NeedAll)
	expect(t, "header", full.Users.Headers["Authorization"].Reveal(), "Bearer "+secret)
	expect(t, "base64 secret", full.Tokens[1].Secret.Reveal(), "\xfb\xff")
	expect(t, "require", full.Tokens[0].Require["level"], Names{"2"})
	expect(t, "audience", full.Tokens[4].Audience, Names{"doors"})
	expect(t, "token header", full.TokenFrom.Header, "X-Token")
	expect(t, "proxies", fmt.Sprint(full.TrustedProxies), "[10.0.0.0/8 192.0.2.7/32]")
	expect(t, "methods", full.CORS.Methods, []string{"GET", "POST"})
	expect(t, "upstreams", fmt.Sprint(full.Services[0].Upstreams), "[https://127.0.0.1:8090 https://127.0.0.1:8092]")
	expect(t, "route", full.Services[0].Routes()[0].Path, "/doors/api/access/device/add")
	expect(t, "local address", load(t, fixture("files.yaml"), NeedAll).Listen.Local(), "127.0.0.1:8088")

	expect(t, "store", minimal.Revocation.File, filepath.Join(filepath.Dir(fixture("x").File), "revoked.db"))
	expect(t, "users", minimal.Users.Source, UsersFromClaims)
	expect(t, "access log", minimal.AccessLog, true)
	service := minimal.Services[0]
	expect(t, "service", []any{service.Authorize, service.ForwardPermissions, service.ForwardToken, service.Timeout},
		[]any{AuthorizeAtGateway, ForwardForService, false, time.Minute})
}

func TestEachFileIsFoundBesideTheConfigAndWatched(t *testing.T) {
	setVariables(t, secret)
	var watched []string
	for _, name := range []string{"gateway.yaml", "files.yaml"} {
		source := fixture(name)
		source.WillRead = func(path string) { watched = append(watched, path) }
		load(t, source, NeedAll)
	}
	for _, name := range []string{"gateway.yaml", "tls.crt", "tls.key", "issuer.pem", "ca.pem", "users.yaml"} {
		if !slices.Contains(watched, fixture(name).File) {
			t.Errorf("%s is not among %q", name, watched)
		}
	}
}

func TestSecretsNeverPrint(t *testing.T) {
	setVariables(t, secret)
	config := load(t, fixture("gateway.yaml"), NeedAll)
	encoded, err := json.Marshal(config)
	text := fmt.Sprintf("%v %+[1]v %#[1]v %#v %s %v", config, config.Admin, encoded, err)
	if strings.Contains(text, secret) {
		t.Error(text)
	}
}

func TestOnlyTheNeededVariablesMustBeSet(t *testing.T) {
	setVariables(t, "")
	expect(t, "service", load(t, fixture("gateway.yaml"), NeedPolicy|NeedNetwork).Services[0].Table.Service, "access")
	for need, want := range map[Need]int{
		NeedSigningKey: 1, NeedTokens: 2, NeedUsers: 1, NeedRevocation: 1, NeedAdmin: 1, NeedAll: 6,
	} {
		_, err := fixture("gateway.yaml").Load(need)
		expect(t, fmt.Sprint(err),
			[]int{strings.Count(fmt.Sprint(err), "is not set"), strings.Count(fmt.Sprint(err), "\n") + 1}, []int{want, want})
	}
}

func writeFile(t *testing.T, name, content string) {
	t.Helper()
	if err := os.WriteFile(name, []byte(content), 0o600); err != nil {
		t.Fatal(err)
	}
}

func TestFaults(t *testing.T) {
	t.Chdir(t.TempDir())
	for _, name := range []string{"a", "b"} {
		writeFile(t, name+".json", `{"version": 1, "service": "`+name+`", "routes": [{"method": "POST", "path": "/api/{`+name+
			`}", "access": "public"}, {"method": "ANY", "path": "/`+name+`", "access": "public"}]}`)
	}
	const upstreams = "upstreams: ['http://127.0.0.1:1']"
	service := func(settings string) string { return "services: [{routes: a.json, " + settings + "}]" }
	good := []string{"listen: :1", "signing_key: " + secret, "tokens: [{secret: x}]", service(upstreams)}

	// Each line is put first, in place of the good one with its key. It must give one fault, on line 1.
	for line, want := range map[string]string{
		"version: 3\nnovelty: 1":                                              "version 3 is newer",
		"version: 0":                                                          "version must be 1 or 2",
		"listen: 8088":                                                        "write host:port",
		"listen: ''":                                                          "is not an address",
		"acces_log: true":                                                     `did you mean "access_log"`,
		"signing_key: short":                                                  "signing_key has 5 bytes",
		"signing_key: ${UNSET_IN_TEST}":                                       "UNSET_IN_TEST is not set",
		"signing_key: ${A:-" + secret + "}":                                   "takes no default",
		"admin: {listen: ':2'}":                                               "admin.token has 0 bytes",
		"admin: {token: " + secret + "}":                                      "admin.listen is missing",
		"forward_auth: {listen: ':1', proxy: nginx}":                          "the same as listen",
		"forward_auth: {listen: ':2'}":                                        "forward_auth.proxy is missing",
		"forward_auth: {listen: ':2', proxy: ngnix}":                          `did you mean "nginx"`,
		"tls: {key_file: a}":                                                  "tls.cert_file is missing",
		"tls: {cert_file: a}":                                                 "tls.key_file is missing",
		"tokens: []":                                                          "tokens is missing",
		"tokens: [{secret: x, issuer: ''}]":                                   "tokens[0].issuer is missing",
		"tokens: [{secret: x, audience: []}]":                                 "tokens[0].audience is missing",
		"tokens: [{secret: x, secret_base64: eA}]":                            "both secret and secret_base64",
		"tokens: [{secret_base64: '!" + secret + "'}]":                        "is not base64",
		"tokens: [{secret: x, type: ''}]":                                     "tokens[0].type is missing",
		"tokens: [{secret: x, require: {tid: []}}]":                           "tokens[0].require.tid is missing",
		"tokens: [{secret: x, require: {tid: {a: b}}}]":                       "must be a list",
		"tokens: [{secret: x, require: {tid: }}]":                             "tokens[0].require.tid is missing",
		"tokens: [{secret: x, claims: {roles: []}}]":                          "list the claims to read",
		"tokens: [{secret: x, claims: {separators: {roles: ''}}}]":            "separators.roles is missing",
		"tokens: [{secret: x, claims: {role_flags: {adm: true}}}]":            "must name the claim",
		"tokens: [{secret: x, claims: {role_flags: {'a,b': c}}}]":             "a comma",
		"tokens: [{issuer: x, introspection: }]":                              "introspection is missing",
		"tokens: [{introspection: {unknown_per_second: 0}}]":                  "more than zero",
		"users: {source: http, url: a, fields: {roles: ['']}}":                "name a claim",
		"token_from: {cookie: 'a b'}":                                         "must be a name",
		"token_from: {header: x_user_id}":                                     "only the gateway sets",
		"token_from: {header: cookie}":                                        "token_from.cookie",
		"token_from: {header: sec-websocket-protocol}":                        "token_from.websocket_protocol",
		"users: {file: users.yaml}":                                           "only with `source: file`",
		"users: {source: file}":                                               "users.file is missing",
		"users: {source: http}":                                               "users.url is missing",
		"users: {source: http, url: a, ttl: -1s}":                             "cannot be negative",
		"users: {source: ldap, url: a}":                                       "one of claims, file, http",
		"revocation: {file: a, redis: b}":                                     "both file and redis",
		"revocation: {redis: ''}":                                             "revocation.redis is missing",
		"revocation: {token_key: a}":                                          "set revocation.redis",
		"roles: {a: {inherits: [a]}}":                                         "cycle: a -> a",
		"roles: {a: {inherits: [b]}, b: {inherits: [c]}, c: {inherits: [b]}}": "cycle: b -> c -> b",
		"roles: {admin: {inherits: [usr]}, user: {}}":                         `did you mean "user"`,
		"roles: {'a,b': {}}":                                                  "a comma",
		"roles: {a: {permissions: ['access:*:add']}}":                         "would cover nothing",
		"roles: {a: {permissions: ['a:b:c,a:b:d']}}":                          "a comma",
		"messages: {missing_tokn: a}":                                         `did you mean "missing_token"`,
		"messages: {missing_token: ''}":                                       "is missing",
		"trusted_proxies: [lan]":                                              "not an IP address",
		"cors: {credentials: true}":                                           "cors.origins is missing",
		"cors: {origins: ['*'], credentials: true}":                           "every site",
		"cors: {origins: ['https://a.test/']}":                                "a scheme and a host alone",
		"cors: {origins: ['https://*a.test']}":                                "a scheme and a host alone",
		"cors: {origins: ['*'], methods: ['GET,PUT']}":                        "one name",
		"cors: {origins: ['*'], max_age: -1s}":                                "cannot be negative",
		"timeouts: {idle: 0s}":                                                "more than zero",
		"timeouts: {idle: 5}":                                                 "with a unit",
		"limits: {token_bytes: 200000}":                                       "raise that too",
		"logout_path: logout":                                                 "not a plain path",
		"logout_path: /a":                                                     `a route of service "a"`,
		"services: []":                                                        "services is missing",
		service(""):                                                           "upstreams is missing",
		service("upstreams: ['127.0.0.1:1']"):                                 "an upstream is a URL",
		service("upstreams: ['ftp://a']"):                                     "an upstream is a URL",
		service("upstreams: ['http://:1']"):                                   "an upstream is a URL",
		service("upstreams: ['http://a?b']"):                                  "takes no path or query",
		service("upstreams: ['http://a#b']"):                                  "takes no path or query",
		service(upstreams + ", timeout: -1s"):                                 "cannot be negative",
		"services: [{" + upstreams + "}]":                                     "routes is missing",
		service("upstreams: ['http://a/api']"):                                "takes no path",
		service("upstreams: ['http://a:70000']"):                              "1 to 65535",
		service("upstreams: ['http://u:" + secret + "@a']"):                   "no user name or password",
		service(upstreams + ", prefix: /a/../b"):                              "not a plain path",
		service(upstreams + ", prefix: '/{tenant}'"):                          "not a plain path",
		service(upstreams + ", authorize: none"):                              "one of gateway, service",
		service(upstreams + ", forward_permissions: some"):                    "one of service, route, all",
		"services: [{routes: none.json, " + upstreams + "}]":                  "none.json",
		service(upstreams + "}, {routes: b.json, " +
			upstreams): `"POST /api/{b}" of service "b" conflicts with "POST /api/{a}" of service "a"`,
		service(upstreams + "}, {routes: a.json, prefix: /x, " + upstreams): "would share a key",
	} {
		key, _, _ := strings.Cut(line, ":")
		rest := slices.DeleteFunc(slices.Clone(good), func(other string) bool { return strings.HasPrefix(other, key+":") })
		writeFile(t, DefaultFile, line+"\n"+strings.Join(rest, "\n"))
		_, err := Source{File: DefaultFile}.Load(NeedAll)
		if got := fmt.Sprint(err); !strings.HasPrefix(got, "gateway.yaml:1:") || !strings.Contains(got, want) ||
			strings.Contains(got, "\n") || strings.Contains(got, secret) {
			t.Errorf("%s\ngot  %s\nwant %s", line, got, want)
		}
	}
}

func TestAGatewayNeedsAListener(t *testing.T) {
	t.Chdir(t.TempDir())
	writeFile(t, DefaultFile, "version: 1")
	if _, err := (Source{File: DefaultFile}).Load(NeedAll); !strings.Contains(fmt.Sprint(err), "listen is missing") {
		t.Errorf("got %v", err)
	}
}

func TestSlipsAroundASecretDoNotPrintIt(t *testing.T) {
	t.Chdir(t.TempDir())
	for _, slip := range []string{
		"admin: SECRET", "admin: {listen: ':1', token:SECRET}", "admin: {listen: ':1', token=SECRET}",
		"admin: {listen: ':1', token SECRET}",
		"signing_key: *SECRET", "signing_key: !SECRET", "signing_key: !!int SECRET", "signing_key: 'SECRET",
		"signing_key: [SECRET]", "signing_key:SECRET",
		"tokens: [SECRET]", "tokens: [{secret:SECRET}]", "tokens:\n  - secret:SECRET",
		"revocation: redis://:SECRET@redis", "revocation: {redis://:SECRET@redis}",
		"users: {source: http, url: a, headers: {X-Key:SECRET}}",
	} {
		writeFile(t, DefaultFile, strings.Replace(slip, "SECRET", secret, 1))
		if _, err := (Source{File: DefaultFile}).Load(NeedAll); err == nil || strings.Contains(err.Error(), secret) {
			t.Errorf("%s\ngot %v", slip, err)
		}
	}
}

func TestHoldingsAreThoseOfExpandAndLeaveTheUsersOwnAlone(t *testing.T) {
	roles := Roles{"r1": {Inherits: []policy.Role{"r2"}, Permissions: []policy.Grant{"g1", "more"}}, "r2": {}}
	random := rand.New(rand.NewPCG(1, 2))
	for range 2000 {
		var own policy.Holdings
		for range random.IntN(4) {
			own.Roles = append(own.Roles, []policy.Role{"", "r1", "r2", "r3", "r4"}[random.IntN(5)])
		}
		for range random.IntN(1 << random.IntN(8)) {
			own.Grants = append(own.Grants, []policy.Grant{"", "g1", "g2", "g3", "g4", "g5"}[random.IntN(6)])
		}
		before, want := fmt.Sprintf("%q", own), fmt.Sprintf("%q", roles.Expand(own).Holdings())
		expect(t, "the holdings of "+before, fmt.Sprintf("%q", roles.Holdings(own)), want)
		expect(t, "the user's own", fmt.Sprintf("%q", own), before)
	}
}

func TestExpandTellsWhereEachThingCameFrom(t *testing.T) {
	roles := Roles{
		"owner":   {Inherits: []policy.Role{"manager", "user"}},
		"manager": {Inherits: []policy.Role{"user"}, Permissions: []policy.Grant{"a:b:*", "a:own:x"}},
		"user":    {Permissions: []policy.Grant{"a:c:view", "a:b:*"}},
	}
	got := roles.Expand(policy.Holdings{
		Roles: []policy.Role{"guest", "owner", "", "guest"}, Grants: []policy.Grant{"a:own:x"},
	})
	expect(t, "expansion", fmt.Sprint(got),
		"{[{guest } {owner } {manager owner} {user owner}] [{a:own:x } {a:b:* manager} {a:c:view user}]}")
}
