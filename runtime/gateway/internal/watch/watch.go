// Package watch notices when files change.
//
// It polls. That works alike on every system and file system, and follows the
// swapped symbolic links of Kubernetes volumes.
package watch

import (
	"io/fs"
	"maps"
	"os"
)

// Files is a set of files, each as it was when it was added.
type Files map[string]fs.FileInfo

// Add notes the present state of a file, which may not exist.
func (f Files) Add(path string) {
	if _, known := f[path]; !known {
		f[path], _ = os.Stat(path) // nil stands for a file that cannot be had
	}
}

func (f Files) now() Files {
	now := make(Files, len(f))
	for path := range f {
		now.Add(path)
	}
	return now
}

func (f Files) equal(other Files) bool {
	return maps.EqualFunc(f, other, func(a, b fs.FileInfo) bool {
		if a == nil || b == nil {
			return a == b
		}
		return a.Size() == b.Size() && a.ModTime().Equal(b.ModTime()) && a.Mode() == b.Mode() && os.SameFile(a, b)
	})
}

// A Poller looks at files from time to time.
type Poller struct{ previous Files }

// Changed reports whether any of files has changed since it was added, and none
// since the previous call. Half of a file can be valid, and say something else.
func (p *Poller) Changed(files Files) bool {
	previous, now := p.previous, files.now()
	p.previous = now
	return !now.equal(files) && now.equal(previous)
}
