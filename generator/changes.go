package generator

import (
	"bytes"
	"errors"
	"go/token"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"github.com/aymanbagabas/go-udiff"

	"github.com/permcheck/permcheck/generator/internal/source"
	"github.com/permcheck/permcheck/internal/diag"
	"github.com/permcheck/permcheck/internal/directive"
)

// Changes is what it takes to bring a service's generated files up to date.
type Changes struct {
	root    string
	changes []change // sorted by path
}

// A change replaces one file's content. Nil is a file that does not exist.
type change struct {
	path          string
	before, after []byte
}

// Stale returns the absolute paths of the files that are out of date, missing
// or no longer needed. A file that differs only in its line endings is none.
func (c *Changes) Stale() []string {
	var paths []string
	for _, change := range c.changes {
		paths = append(paths, change.path)
	}
	return paths
}

// compare sets the wanted files against the disk, where an earlier run left those that are generated.
func compare(root string, wanted map[string][]byte, generated []string) (*Changes, error) {
	changes := &Changes{root: root}
	var faults diag.List
	paths := slices.AppendSeq(slices.Clone(generated), maps.Keys(wanted))
	slices.Sort(paths)
	for _, path := range slices.Compact(paths) {
		before, err := os.ReadFile(path)
		switch {
		case errors.Is(err, fs.ErrNotExist):
			changes.changes = append(changes.changes, change{path, nil, wanted[path]})
		case err != nil:
			faults.Add(token.Position{Filename: path}, err)
		case bytes.Equal(asWritten(before), wanted[path]):
		case mayReplace(path, before):
			changes.changes = append(changes.changes, change{path, before, wanted[path]})
		default:
			faults.Addf(token.Position{Filename: path, Line: 1, Column: 1}, "permcheck did not write this file, and will not overwrite it; rename or delete it")
		}
	}
	if err := faults.Err(); err != nil {
		return nil, err
	}
	return changes, nil
}

// asWritten undoes what a checkout or an editor on Windows does to a file.
func asWritten(content []byte) []byte {
	return bytes.ReplaceAll(bytes.TrimPrefix(content, []byte("\uFEFF")), []byte("\r\n"), []byte("\n"))
}

// tableMarks recognises a table also when it is cut short, or has merge conflicts.
var tableMarks = regexp.MustCompile(`(?s)"version"\s*:.*"(service|routes)"\s*:|"(service|routes)"\s*:.*"version"\s*:|^\s*\{\s*\}\s*$`)

// mayReplace reports whether content is permcheck's, or is nothing that could be lost.
func mayReplace(path string, content []byte) bool {
	switch {
	case len(bytes.TrimSpace(content)) == 0:
		return true
	case filepath.Base(path) == directive.TableFile:
		return tableMarks.Match(content)
	}
	return source.IsGenerated(content)
}

// Diff returns the changes as a unified diff, with paths relative to permcheck.yaml.
func (c *Changes) Diff() string {
	var diff strings.Builder
	for _, change := range c.changes {
		name := filepath.ToSlash(strings.TrimPrefix(change.path[len(c.root):], string(filepath.Separator)))
		label := func(side string, content []byte) string {
			if content == nil {
				return "/dev/null"
			}
			return side + name
		}
		diff.WriteString(udiff.Unified(label("a/", change.before), label("b/", change.after), string(asWritten(change.before)), string(change.after)))
	}
	return diff.String()
}
