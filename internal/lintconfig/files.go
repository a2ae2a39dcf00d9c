package lintconfig

import (
	"bytes"
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"sync"

	"github.com/permcheck/permcheck/internal/directive"
	"github.com/permcheck/permcheck/internal/serviceconfig"
	"github.com/permcheck/permcheck/runtime/policy"
)

// Every package of a service asks for the same two files.
var (
	configs memo[*serviceconfig.Config]
	tables  memo[*policy.Table]
)

// A memo parses a file once for as long as its content stays the same.
type memo[T any] struct {
	mu     sync.Mutex
	parsed map[string]parsed[T]
}

type parsed[T any] struct {
	content []byte
	value   T
}

func (m *memo[T]) load(path string, parse func(path string) (T, error)) (T, error) {
	content, readErr := os.ReadFile(path)
	m.mu.Lock()
	defer m.mu.Unlock()
	if known, ok := m.parsed[path]; ok && readErr == nil && bytes.Equal(known.content, content) {
		return known.value, nil
	}
	value, err := parse(path)
	if err == nil {
		if m.parsed == nil {
			m.parsed = map[string]parsed[T]{}
		}
		m.parsed[path] = parsed[T]{content, value}
	}
	return value, err
}

// Table returns the service's route table, which the caller must not change.
// There must be a service.
func (s Settings) Table() (*policy.Table, error) {
	return tables.load(filepath.Join(s.Service.Dir, directive.TableFile), policy.ReadTable)
}

// Fingerprint changes when anything does that the analyzers read from the
// service's own two files. Caches take it into their keys.
func (s Settings) Fingerprint() string {
	hash := sha256.New()
	if s.Service != nil {
		fingerprint(hash, s.Service.Path)
	}
	return hex.EncodeToString(hash.Sum(nil))
}

// FingerprintTree is [Settings.Fingerprint] for a driver that must give one key
// before it knows the packages. It covers every service in the workspace, or
// else the module, that dir is in.
func FingerprintTree(dir string) string {
	hash := sha256.New()
	root := treeRoot(dir)
	if file, err := serviceconfig.Find(root); err == nil {
		fingerprint(hash, file)
	}
	// The go command will report a folder that cannot be read, if it matters.
	_ = filepath.WalkDir(root, func(path string, entry fs.DirEntry, err error) error {
		switch {
		case err != nil:
			fmt.Fprintln(hash, err)
		case entry.IsDir() && path != root && serviceconfig.HoldsNoPackages(path):
			return filepath.SkipDir
		case entry.Name() == serviceconfig.FileName || entry.Name() == "permcheck.yml":
			fingerprint(hash, path)
		}
		return nil
	})
	return hex.EncodeToString(hash.Sum(nil))
}

func treeRoot(dir string) string {
	for _, marker := range []string{"go.work", "go.mod"} {
		for above := dir; above != filepath.Dir(above); above = filepath.Dir(above) {
			if _, err := os.Stat(filepath.Join(above, marker)); err == nil {
				return above
			}
		}
	}
	return dir
}

// fingerprint leaves out of the table what no analyzer reads, so that a new
// route does not void every cached result.
func fingerprint(hash io.Writer, configFile string) {
	config, err := os.ReadFile(configFile)
	fmt.Fprintf(hash, "%q %q %v\n", configFile, config, err)
	table, err := os.ReadFile(filepath.Join(filepath.Dir(configFile), directive.TableFile))
	if !bytes.Contains(config, []byte("openapi")) {
		table, _, _ = bytes.Cut(table, []byte("\n  \"routes\": ["))
	}
	fmt.Fprintf(hash, "%x %v\n", sha256.Sum256(table), err)
}
