package testenv

import (
	"go/scanner"
	"go/token"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"
)

// A LintFinding is what any lint driver says of a line.
type LintFinding struct {
	File string // absolute, or relative to [LintCases]
	Line int
	// Text is "rule: message".
	Text string
}

// LintCases returns the folder of the module whose comments say what lint must find.
func LintCases() string { return filepath.Join(Root(), "testdata", "lint") }

// MatchLintCases fails the test unless findings are exactly those that the
// comments in [LintCases] ask for, each as: // want "regexp" "regexp".
func MatchLintCases(tb testing.TB, findings []LintFinding) {
	tb.Helper()
	wants := readWants(tb)
	if len(wants) == 0 {
		tb.Fatal("there are no lint cases")
	}
	for _, finding := range findings {
		if !filepath.IsAbs(finding.File) {
			finding.File = filepath.Join(LintCases(), finding.File)
		}
		i := slices.IndexFunc(wants, func(w want) bool {
			return w.file == finding.File && w.line == finding.Line && w.pattern.MatchString(finding.Text)
		})
		if i < 0 {
			tb.Errorf("%s:%d: unexpected finding: %s", finding.File, finding.Line, finding.Text)
		} else {
			wants = slices.Delete(wants, i, i+1)
		}
	}
	for _, w := range wants {
		tb.Errorf("%s:%d: no finding matches %s", w.file, w.line, w.pattern)
	}
}

type want struct {
	file    string
	line    int
	pattern *regexp.Regexp
}

func readWants(tb testing.TB) (wants []want) {
	tb.Helper()
	cgo, err := exec.CommandContext(tb.Context(), "go", "env", "CGO_ENABLED").Output()
	if err != nil {
		tb.Fatal(err)
	}
	err = filepath.WalkDir(LintCases(), func(file string, entry fs.DirEntry, err error) error {
		if err != nil || filepath.Ext(file) != ".go" || entry.Name() == "cgo.go" && strings.TrimSpace(string(cgo)) != "1" {
			return err
		}
		content, err := os.ReadFile(file)
		for i, line := range strings.Split(string(content), "\n") {
			if _, patterns, ok := strings.Cut(line, "// want "); ok {
				for _, pattern := range readStrings(tb, patterns) {
					wants = append(wants, want{file, i + 1, regexp.MustCompile("^" + pattern)})
				}
			}
		}
		return err
	})
	if err != nil {
		tb.Fatal(err)
	}
	return wants
}

func readStrings(tb testing.TB, text string) (values []string) {
	tb.Helper()
	var s scanner.Scanner
	s.Init(token.NewFileSet().AddFile("", -1, len(text)), []byte(text), nil, 0)
	for _, kind, literal := s.Scan(); kind != token.EOF && kind != token.SEMICOLON; _, kind, literal = s.Scan() {
		value, err := strconv.Unquote(literal)
		if err != nil {
			tb.Fatalf("want %s: %v", text, err)
		}
		values = append(values, value)
	}
	return values
}
