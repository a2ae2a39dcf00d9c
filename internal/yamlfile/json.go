package yamlfile

import (
	"bytes"
	"encoding/json"
	"errors"
	"go/token"
	"strings"
)

const jsonSpace = " \t\r\n"

// A jsonFile is text that encoding/json has found valid, so that all that is
// left to do is to find where values end. Specs hold megabytes of schemas, and
// this steps over them without allocating.
type jsonFile struct {
	text  []byte
	lines *token.File
}

func parseJSON(name string, text []byte) (*Node, error) {
	f := jsonFile{text, token.NewFileSet().AddFile(name, -1, len(text))}
	f.lines.SetLinesForContent(text)
	start := f.skipSeparators(0)
	end, tooDeep := f.skipValue(start)
	if tooDeep {
		return nil, faultf(f.lines.Position(f.lines.Pos(end)), "nesting is deeper than the limit of %d levels", maxDepth)
	}
	return f.node(start, end), nil
}

func (f jsonFile) node(start, end int) *Node {
	n := &Node{file: f.lines.Name(), at: f.place(start)}
	switch f.text[start] {
	case '{':
		n.kind, n.expand = Map, func(n *Node) { f.addChildren(n, start) }
	case '[':
		n.kind, n.expand = List, func(n *Node) { f.addChildren(n, start) }
	case '"':
		n.kind, n.text = String, f.unquote(start, end)
	case 'n':
		n.kind = Null
	case 't', 'f':
		n.kind, n.text = Bool, string(f.text[start:end])
	default:
		n.kind, n.text = Number, string(f.text[start:end])
	}
	return n
}

func (f jsonFile) addChildren(n *Node, open int) {
	for start := f.skipSeparators(open + 1); f.text[start] != '}' && f.text[start] != ']'; {
		end, _ := f.skipValue(start)
		if n.kind == List {
			n.addItem(f.node(start, end))
		} else {
			key, at := f.unquote(start, end), f.place(start)
			start = f.skipSeparators(end)
			end, _ = f.skipValue(start)
			n.addEntry(key, at, f.node(start, end))
		}
		start = f.skipSeparators(end)
	}
}

func (f jsonFile) place(offset int) place {
	pos := f.lines.Position(f.lines.Pos(offset))
	return place{pos.Line, pos.Column}
}

func (f jsonFile) unquote(start, end int) (text string) {
	if bytes.IndexByte(f.text[start:end], '\\') < 0 {
		return string(f.text[start+1 : end-1])
	}
	_ = json.Unmarshal(f.text[start:end], &text) // it is valid
	return text
}

func (f jsonFile) skipSeparators(at int) int {
	return len(f.text) - len(bytes.TrimLeft(f.text[at:], jsonSpace+",:"))
}

// skipValue returns the end of the value at start, or where it nests too deeply.
func (f jsonFile) skipValue(start int) (end int, tooDeep bool) {
	if strings.IndexByte(`{["`, f.text[start]) < 0 {
		return start + bytes.IndexAny(f.text[start:], jsonSpace+",]}"), false
	}
	depth := 0
	for at := start; ; at++ {
		switch f.text[at] {
		case '"':
			for at++; f.text[at] != '"'; at++ {
				if f.text[at] == '\\' {
					at++
				}
			}
		case '{', '[':
			if depth++; depth > maxDepth {
				return at, true
			}
		case '}', ']':
			depth--
		}
		if depth == 0 {
			return at + 1, false
		}
	}
}

func jsonSyntaxFault(name string, text []byte) error {
	failure, ok := errors.AsType[*json.SyntaxError](json.Unmarshal(text, new(json.RawMessage)))
	if !ok {
		return faultf(token.Position{Filename: name}, "file is not valid JSON")
	}
	pos := endOf(name, text[:max(failure.Offset-1, 0)])
	if strings.Contains(failure.Error(), "max depth") {
		return faultf(pos, "nesting is deeper than the limit of %d levels", maxDepth)
	}
	return faultf(pos, "invalid JSON: %v", failure)
}
