// Package tabular writes rows of users' text for a terminal, a spreadsheet or
// Markdown, so that in each of them it stays text.
package tabular

import (
	"encoding/csv"
	"fmt"
	"regexp"
	"strconv"
	"strings"
	"unicode"

	"golang.org/x/text/width"
)

// A Table is rows of cells under a header.
type Table struct {
	Header []string
	Rows   [][]string
}

// Add appends a row.
func (t *Table) Add(cells ...string) { t.Rows = append(t.Rows, cells) }

// Text returns t in columns that line up in a terminal.
func (t *Table) Text() string {
	rows := [][]string{mapCells(t.Header, strings.ToUpper)}
	for _, row := range t.Rows {
		rows = append(rows, mapCells(row, Visible))
	}
	widths := make([]int, len(t.Header))
	for _, row := range rows {
		for i, cell := range row {
			widths[i] = max(widths[i], columns(cell))
		}
	}
	var out strings.Builder
	for _, row := range rows {
		for i, cell := range row {
			row[i] += strings.Repeat(" ", widths[i]-columns(cell))
		}
		out.WriteString(strings.TrimRight(strings.Join(row, "  "), " "))
		out.WriteByte('\n')
	}
	return out.String()
}

// columns returns the room that text takes in a terminal.
func columns(text string) (n int) {
	for _, r := range text {
		switch kind := width.LookupRune(r).Kind(); {
		case r > unicode.MaxASCII && unicode.In(r, unicode.Mn, unicode.Me):
		case kind == width.EastAsianWide || kind == width.EastAsianFullwidth:
			n += 2
		default:
			n++
		}
	}
	return n
}

// formulaStart finds where a spreadsheet would begin a formula: at the start of
// a cell, or after a semicolon, which ends a cell in many locales.
var formulaStart = regexp.MustCompile(`(^|;)([ "]*[-=+@－＝＋＠])`)

// CSV returns t as RFC 4180 has it, after the byte-order mark without which
// Excel takes UTF-8 for a legacy code page.
func (t *Table) CSV() string {
	records := [][]string{t.Header}
	for _, row := range t.Rows {
		records = append(records, mapCells(row, func(cell string) string {
			return formulaStart.ReplaceAllString(Visible(cell), "$1'$2")
		}))
	}
	var out strings.Builder
	out.WriteString("\uFEFF")
	writer := csv.NewWriter(&out)
	writer.UseCRLF = true
	_ = writer.WriteAll(records) // a strings.Builder takes everything
	return out.String()
}

// Markdown returns t as a GitHub table whose cells are code.
func (t *Table) Markdown() string {
	var out strings.Builder
	out.WriteString(MarkdownHeader(t.Header...))
	for _, row := range t.Rows {
		out.WriteString(MarkdownRow(mapCells(row, Code)...))
	}
	return out.String()
}

// MarkdownHeader returns the first two lines of a table.
func MarkdownHeader(names ...string) string {
	return MarkdownRow(names...) + strings.Repeat("|---", len(names)) + "|\n"
}

// MarkdownRow returns a line of cells that are Markdown already.
func MarkdownRow(cells ...string) string { return "| " + strings.Join(cells, " | ") + " |\n" }

// Code returns text as Markdown code, where "@admin" mentions nobody and
// "api:key:add" is no emoji. It is safe inside a table.
func Code(text string) string {
	text = Visible(text)
	if text == "" {
		return ""
	}
	if !strings.ContainsAny(text, "`|\\<>") {
		return "`" + text + "`"
	}
	// Renderers disagree on escapes within backticks, but not on entities.
	var out strings.Builder
	for _, r := range text {
		if r <= unicode.MaxASCII && (unicode.IsPunct(r) || unicode.IsSymbol(r)) {
			fmt.Fprintf(&out, "&#%d;", r)
		} else {
			out.WriteRune(r)
		}
	}
	return "<code>" + out.String() + "</code>"
}

// Visible spells out the characters that would end a line, move the cursor or
// reorder what is shown.
func Visible(text string) string {
	var out strings.Builder
	for _, r := range text {
		if unicode.IsPrint(r) {
			out.WriteRune(r)
		} else {
			out.WriteString(strings.Trim(strconv.QuoteRune(r), "'"))
		}
	}
	return out.String()
}

func mapCells(row []string, convert func(string) string) []string {
	cells := make([]string, len(row))
	for i, cell := range row {
		cells[i] = convert(cell)
	}
	return cells
}
