package gocode

import (
	"bytes"
	"fmt"
	"go/format"
	"slices"
)

// Bytes returns the file as goimports would write it.
func (f *File) Bytes() ([]byte, error) {
	var raw bytes.Buffer
	f.NoFormat = true
	if err := f.Render(&raw); err != nil {
		return nil, fmt.Errorf("generating package %s: %w", f.Package.Name, err)
	}
	formatted, err := format.Source(groupImports(raw.Bytes()))
	if err != nil {
		return nil, fmt.Errorf("generating package %s: %w", f.Package.Name, err)
	}
	return formatted, nil
}

// groupImports puts the standard library first, and apart.
func groupImports(source []byte) []byte {
	const open = "\nimport (\n"
	head, rest, found := bytes.Cut(source, []byte(open))
	if !found {
		return source
	}
	end := bytes.Index(rest, []byte("\n)")) + len("\n")
	var standard, others []byte
	for line := range bytes.Lines(rest[:end]) {
		if host, _, _ := bytes.Cut(line, []byte("/")); bytes.Contains(host, []byte(".")) {
			others = append(others, line...)
		} else {
			standard = append(standard, line...)
		}
	}
	return slices.Concat(head, []byte(open), standard, []byte("\n"), others, rest[end:])
}
