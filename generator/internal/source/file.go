package source

import (
	"bytes"
	"errors"
	"go/ast"
	"go/parser"
	"go/scanner"
	"go/token"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/permcheck/permcheck/internal/diag"
	"github.com/permcheck/permcheck/internal/directive"
)

type file struct {
	path    string
	content []byte
	marked  bool // it may hold directives

	syntax       *ast.File
	syntaxErrors scanner.ErrorList
	build        string
	neverBuilt   bool
}

func at(path string) token.Position { return token.Position{Filename: path} }

// load reads the folder's own files, and notes the generated ones.
func (f *folder) load() (files []*file) {
	for _, name := range f.names {
		path := filepath.Join(f.dir, name)
		content, err := os.ReadFile(path)
		switch {
		case err != nil:
			f.faults.Add(at(path), err)
		case directive.IsGeneratedFile(name) && IsGenerated(content):
			f.generated = append(f.generated, path)
		case bytes.HasPrefix(content, []byte{0xFF, 0xFE}) || bytes.HasPrefix(content, []byte{0xFE, 0xFF}):
			f.faults.Addf(at(path), "the file is UTF-16, which Go does not read; save it as UTF-8")
		default:
			files = append(files, &file{path: path, content: content, marked: !isTest(name) && directive.MayOccurIn(content)})
		}
	}
	return files
}

func isTest(name string) bool { return strings.HasSuffix(name, "_test.go") }

func (f *file) parse(fset *token.FileSet) *file {
	var err error
	f.syntax, err = parser.ParseFile(fset, f.path, f.content, parser.ParseComments|parser.SkipObjectResolution|parser.AllErrors)
	f.syntaxErrors, _ = errors.AsType[scanner.ErrorList](err)
	f.build, f.neverBuilt = buildConstraint(f.path, f.syntax)
	return f
}

// outlineIsSound reports whether every syntax error lies within a function body
// that is properly closed, and so cannot have hidden a declaration.
func (f *file) outlineIsSound() bool {
	for _, err := range f.syntaxErrors {
		pos := f.syntax.FileStart + token.Pos(err.Pos.Offset)
		enclosed := slices.ContainsFunc(f.syntax.Decls, func(decl ast.Decl) bool {
			function, ok := decl.(*ast.FuncDecl)
			return ok && function.Body != nil && function.Body.Lbrace < pos && pos <= function.Body.Rbrace
		})
		if !enclosed {
			return false
		}
	}
	return true
}

func (f *file) reportSyntax(faults *diag.List) {
	first := f.syntaxErrors[0]
	faults.Addf(first.Pos, "%s; the directives of this file cannot be read until that is fixed", first.Msg)
}

// text returns the source between two positions in f.
func (f *file) text(from, to token.Pos) string {
	return string(f.content[from-f.syntax.FileStart : to-f.syntax.FileStart])
}
