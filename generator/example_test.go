package generator_test

import (
	"fmt"
	"log"
	"os"
	"path/filepath"
	"testing/fstest"

	"github.com/permcheck/permcheck/generator"
)

func ExamplePlan() {
	dir, err := os.MkdirTemp("", "service")
	if err != nil {
		log.Fatal(err)
	}
	err = os.CopyFS(dir, fstest.MapFS{
		"go.mod":         {Data: []byte("module example.com/access")},
		"permcheck.yaml": {Data: []byte("service: access")},
		"door/door.go": {Data: []byte(`package door

import "net/http"

//permcheck:route POST /api/door/open
//permcheck:require permission=access:door:open
func Open(w http.ResponseWriter, r *http.Request) {}`)},
	})
	if err != nil {
		log.Fatal(err)
	}

	changes, err := generator.Plan(dir)
	if err != nil {
		log.Fatal(err)
	}
	for _, path := range changes.Stale() {
		name, _ := filepath.Rel(dir, path)
		fmt.Println(filepath.ToSlash(name))
	}
	if err := os.RemoveAll(dir); err != nil {
		log.Fatal(err)
	}
	// Output:
	// door/permcheck_gen.go
	// internal/perm/permcheck_gen.go
	// permcheck.routes.json
}
