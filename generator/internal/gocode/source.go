package gocode

import (
	"regexp"
	"strings"

	"github.com/dave/jennifer/jen"
)

// reference matches a comment, so as to pass over it; a name in another
// package; and a private name of the generator's.
var reference = regexp.MustCompile(`//.*|\b([a-z]+)\.([A-Z]\w*)|\bpermcheck[A-Z]\w*`)

// Source returns fixed Go source as part of f. In it, a package that f imports
// goes by its own name, and private names start with "permcheck"; both are
// changed where the package's own files have taken them.
func (f *File) Source(text string) *jen.Statement {
	code := new(jen.Statement)
	var plain strings.Builder
	done := 0
	for _, match := range reference.FindAllStringSubmatchIndex(text, -1) {
		found := text[match[0]:match[1]]
		switch {
		case strings.HasPrefix(found, "permcheck"):
			plain.WriteString(text[done:match[0]] + f.Package.Private(found))
		case match[2] >= 0 && f.paths[text[match[2]:match[3]]] != "":
			code.Op(plain.String()+text[done:match[0]]).Qual(f.paths[text[match[2]:match[3]]], text[match[4]:match[5]])
			plain.Reset()
		default:
			continue
		}
		done = match[1]
	}
	return code.Op(plain.String() + text[done:])
}

// Private returns what the generator's private name is called in p.
func (p *Package) Private(name string) string {
	if p.private == nil {
		p.private = map[string]string{}
	}
	if p.private[name] == "" {
		p.private[name] = p.Names.Fresh(name)
	}
	return p.private[name]
}

// commentWidth is where a doc comment's lines are broken.
const commentWidth = 80

// Doc starts a declaration with a blank line and a comment.
func (f *File) Doc(text string) {
	f.Line()
	line := "//"
	for word := range strings.FieldsSeq(text) {
		if len(line)+len(word) >= commentWidth && line != "//" {
			f.Comment(line)
			line = "//"
		}
		line += " " + word
	}
	f.Comment(line)
}
