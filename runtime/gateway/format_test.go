package gateway_test

import (
	"crypto/rand"
	"encoding/base64"
	"os"
	"path/filepath"
	"testing"

	"github.com/permcheck/permcheck/internal/testenv"
	"github.com/permcheck/permcheck/runtime/gateway"
)

func TestVersion1ConfigsStillPassCheck(t *testing.T) {
	g := &rig{tb: t, dir: t.TempDir()}
	g.check(os.CopyFS(g.dir, os.DirFS(filepath.Join(testenv.Root(), "testdata", "gateway", "v1"))))
	g.writeCertificate()
	g.write("ca.pem", string(must(os.ReadFile(filepath.Join(g.dir, "tls.crt")))))
	g.write("issuer.pem", publicPEM(rsaKey()))
	for _, name := range []string{"PERMCHECK_GATEWAY_KEY", "PERMCHECK_ADMIN_TOKEN", "JWT_SECRET", "USER_SERVICE_TOKEN"} {
		t.Setenv(name, rand.Text()+rand.Text())
	}
	t.Setenv("JWT_SECRET_BASE64", base64.URLEncoding.EncodeToString([]byte(jwtSecret)))
	t.Setenv("REDIS_URL", "redis://127.0.0.1:6379")
	for _, name := range []string{"gateway.yaml", "files.yaml", "minimal.yaml"} {
		g.check(gateway.Check(gateway.Config{File: filepath.Join(g.dir, name)}))
	}
}
