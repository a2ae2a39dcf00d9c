// Package diag collects located errors, so that one run can report them all.
package diag

import (
	"cmp"
	"errors"
	"fmt"
	"go/token"
	"os"
	"path/filepath"
	"slices"
	"strings"
)

// A Diagnostic is a fault at a place in a user's file.
type Diagnostic struct {
	Pos     token.Position
	Message string
}

// Error returns "file:line:col: message", less what is not known.
func (d Diagnostic) Error() string {
	if d.Pos == (token.Position{}) {
		return d.Message
	}
	return Place(d.Pos) + ": " + d.Message
}

// Place returns "file:line:col", with the file relative to the working
// directory when it lies below it.
func Place(pos token.Position) string {
	if dir, err := os.Getwd(); err == nil {
		if relative, err := filepath.Rel(dir, pos.Filename); err == nil && filepath.IsLocal(relative) {
			pos.Filename = relative
		}
	}
	return pos.String()
}

// A List is a run's diagnostics.
type List []Diagnostic

// Addf appends a diagnostic.
func (l *List) Addf(pos token.Position, format string, args ...any) {
	*l = append(*l, Diagnostic{pos, fmt.Sprintf(format, args...)})
}

// Add appends the diagnostics in err, or else err's text at pos. Nil adds nothing.
func (l *List) Add(pos token.Position, err error) {
	if list, ok := errors.AsType[List](err); ok {
		*l = append(*l, list...)
	} else if one, ok := errors.AsType[Diagnostic](err); ok {
		*l = append(*l, one)
	} else if err != nil {
		l.Addf(pos, "%v", err)
	}
}

// Unjoin returns the errors that [errors.Join] made err of, or else err alone.
func Unjoin(err error) []error {
	if joined, ok := err.(interface{ Unwrap() []error }); ok {
		return joined.Unwrap()
	} else if err != nil {
		return []error{err}
	}
	return nil
}

// Err returns the list in order of position and without repeats, or nil if it is empty.
func (l List) Err() error {
	if len(l) == 0 {
		return nil
	}
	return List(slices.Compact(slices.SortedFunc(slices.Values(l), func(a, b Diagnostic) int {
		return cmp.Or(
			cmp.Compare(a.Pos.Filename, b.Pos.Filename),
			cmp.Compare(a.Pos.Line, b.Pos.Line),
			cmp.Compare(a.Pos.Column, b.Pos.Column),
			cmp.Compare(a.Message, b.Message),
		)
	})))
}

// Error returns one diagnostic a line.
func (l List) Error() string {
	lines := make([]string, len(l))
	for i, d := range l {
		lines[i] = d.Error()
	}
	return strings.Join(lines, "\n")
}
