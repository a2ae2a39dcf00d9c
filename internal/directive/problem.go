package directive

import (
	"fmt"
	"go/token"
)

// A Span is a range of source text. It is an analysis.Range.
type Span struct{ From, To token.Pos }

// Pos returns the start of s.
func (s Span) Pos() token.Pos { return s.From }

// End returns the position just after s.
func (s Span) End() token.Pos { return s.To }

// A ProblemKind says what sort of fault a [Problem] is.
type ProblemKind int

// The kinds of problem.
const (
	Malformed     ProblemKind = iota // an unknown directive, or wrong arguments
	NearMiss                         // a comment that is almost a directive
	Misplaced                        // a directive where it has no effect
	Contradiction                    // directives that cannot both hold
	NoHandlers                       // a type's rule, with no handler among the files that were read
	NoPolicy                         // a route for which nothing states a rule
	BadID                            // a malformed or foreign permission, or a malformed role
)

// A Problem is a fault in a package's directives.
type Problem struct {
	Span
	Kind    ProblemKind
	Message string
	Fix     string // the text to put in place of Span, or "" if that is not certain
}

func problemf(kind ProblemKind, at Span, format string, args ...any) *Problem {
	return &Problem{Span: at, Kind: kind, Message: fmt.Sprintf(format, args...)}
}

func (p *Problem) withFix(text string) *Problem {
	p.Fix = text
	return p
}
