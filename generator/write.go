package generator

import (
	"crypto/rand"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
)

// Write makes the changes, and touches no other file. If one of them fails, it
// takes back the others.
func (c *Changes) Write() error {
	for i, change := range c.changes {
		err := c.set(change.path, change.after)
		if err == nil {
			continue
		}
		for _, done := range slices.Backward(c.changes[:i]) {
			err = errors.Join(err, c.set(done.path, done.before))
		}
		return err
	}
	return nil
}

// set gives a file its content in one step, or removes it if that is nil.
func (c *Changes) set(path string, content []byte) (err error) {
	if content != nil {
		err = replace(path, content)
	} else if err = os.Remove(path); errors.Is(err, fs.ErrNotExist) {
		err = nil
	}
	if content == nil || err != nil {
		// Remove refuses a folder that holds anything, which ends the loop.
		for dir := filepath.Dir(path); len(dir) > len(c.root) && isFolder(dir) && os.Remove(dir) == nil; {
			dir = filepath.Dir(dir)
		}
	}
	if err != nil {
		return fmt.Errorf("updating %s: %w", path, err)
	}
	return nil
}

func isFolder(path string) bool {
	info, err := os.Lstat(path)
	return err == nil && info.IsDir()
}

func replace(path string, content []byte) error {
	dir := filepath.Dir(path)
	if err := os.MkdirAll(dir, 0o777); err != nil {
		return err
	}
	// The dot hides it from the go command, and from another run of the generator.
	temporary := filepath.Join(dir, ".permcheck-"+rand.Text())
	err := os.WriteFile(temporary, content, 0o666)
	if err == nil {
		err = os.Rename(temporary, path)
	}
	if err != nil {
		_ = os.Remove(temporary) // the first error is the one to tell
	}
	return err
}
