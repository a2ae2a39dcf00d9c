package yamlfile_test

import (
	"errors"
	"net/netip"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/permcheck/permcheck/internal/yamlfile"
)

type (
	config struct {
		Secret  string            `yaml:"secret"`
		Port    uint16            `yaml:"port"`
		Log     bool              `yaml:"log"`
		Wait    time.Duration     `yaml:"wait"`
		Address netip.Addr        `yaml:"address"`
		Admin   *admin            `yaml:"admin"`
		Roles   map[string]*admin `yaml:"roles"`
		Names   []string          `yaml:"names"`
		Either  oneOrMany         `yaml:"either"`
		Raw     *yamlfile.Node    `yaml:"raw"`
		Limits  limits            `yaml:",inline"`
	}
	admin struct {
		Token string `yaml:"token"`
	}
	limits struct {
		Ratio float64 `yaml:"ratio"`
	}
	oneOrMany []string
)

func (o *oneOrMany) UnmarshalNode(n *yamlfile.Node) error {
	if n.Kind().IsScalar() {
		*o = oneOrMany{n.Text()}
		return nil
	}
	return n.Decode((*[]string)(o))
}

func TestDecode(t *testing.T) {
	root := mustParse(t, `
secret: 007
log: off
wait: 90s
address: 127.0.0.1
admin:
roles: {管理员: {token: no}, guest: }
names: [1.10, 2020-01-02, "null"]
either: one
raw: [1]
ratio: 0.5
`)
	got := config{Port: 80, Log: true}
	if err := root.Decode(&got); err != nil {
		t.Fatal(err)
	}
	want := config{
		Secret: "007", Port: 80, Wait: 90 * time.Second, Address: netip.MustParseAddr("127.0.0.1"),
		Roles: map[string]*admin{"管理员": {"no"}, "guest": nil}, Names: []string{"1.10", "2020-01-02", "null"},
		Either: oneOrMany{"one"}, Raw: root.Get("raw"), Limits: limits{0.5},
	}
	if !reflect.DeepEqual(got, want) {
		t.Errorf("got  %+v\nwant %+v", got, want)
	}
}

func TestDecodeReportsEveryFaultAndNoValue(t *testing.T) {
	err := mustParse(t, `secrte: hunter2
port: hunter2
log: hunter2
wait: 30
admin: {token:hunter2}
roles: {a: {token: ab,hunter2}, b: hunter2, c: {token: !hunter2 }, d: {<<: hunter2}}
names: [a, ~, [hunter2]]
secret:
either: {a: hunter2}
zzz: hunter2
port: 1
address: 1.2.3
raw: {<<: {}, <<: {}, [a]: b}
`).Decode(new(config))
	const want = `f.yaml:1:1: unknown key "secrte"; did you mean "secret"?
f.yaml:2:7: port must be a whole number, zero or more
f.yaml:3:6: log must be true or false
f.yaml:4:7: wait must be a duration with a unit, such as 30s, 5m or 24h
f.yaml:5:9: key "token" in admin needs a space after its colon
f.yaml:6:23: unknown key with no value in roles.a; the keys are token
f.yaml:6:36: roles.b must be a mapping of "key: value" lines
f.yaml:6:56: a value that starts with '!' is a YAML tag, which has no meaning here; put it in quotes
f.yaml:6:76: "<<" merges mappings, but this is text
f.yaml:7:12: names[1] has no value; give it one, or remove it
f.yaml:7:15: names[2] is a list, but must be text
f.yaml:8:1: secret has no value; give it text, or remove it
f.yaml:9:9: either is a mapping, but must be a list, such as [a, b]
f.yaml:10:1: unknown key "zzz"; the keys are secret, port, log, wait, address, admin, roles, names, either, raw, ratio
f.yaml:11:1: key "port" is repeated; it is already on line 2, so remove or join them
f.yaml:12:10: address: ParseAddr("1.2.3"): IPv4 address too short
f.yaml:13:15: key "<<" is repeated; write "<<: [*first, *second]"
f.yaml:13:23: a key must be text; put a value that starts with '{' or '[' in quotes`
	if err == nil || err.Error() != want {
		t.Errorf("got\n%v\nwant\n%s", err, want)
	}
}

func TestRewrite(t *testing.T) {
	root := mustParse(t, "secret: &s $SECRET\nnames: [*s]\nport: $PORT\nwait: $UNSET\nroles: {$PORT: }")
	err := root.Rewrite(func(text string) (string, error) {
		if value, set := map[string]string{"$SECRET": "$PORT\nlog: true", "$PORT": "8088"}[text]; set {
			return value, nil
		}
		return "", errors.New(text + " is not set")
	})
	if err == nil || err.Error() != "f.yaml:4:7: $UNSET is not set" || !root.Get("wait").Failed() {
		t.Errorf("got %v", err)
	}
	var got config
	if err := root.Decode(&got); err != nil {
		t.Fatal(err)
	}
	_, keyKept := got.Roles["$PORT"]
	if !strings.HasPrefix(got.Secret, "$PORT\n") || got.Names[0] != got.Secret || got.Port != 8088 || got.Log || !keyKept {
		t.Errorf("got %+v", got)
	}
}
