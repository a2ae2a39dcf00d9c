package lint

import (
	"bufio"
	"encoding/json"
	"fmt"
	"io"
	"path/filepath"
)

// WriteText prints one finding a line, with files relative to dir.
func WriteText(w io.Writer, dir string, findings []Finding) error {
	out := bufio.NewWriter(w)
	for _, f := range findings {
		if f.File != "" {
			fmt.Fprintf(out, "%s:%d:%d: ", relative(dir, f.File), f.Line, f.Column)
		}
		fmt.Fprintf(out, "%s (%s)\n", f.Message, f.Rule)
	}
	return out.Flush()
}

// WriteJSON prints a list of findings, with files relative to dir.
func WriteJSON(w io.Writer, dir string, findings []Finding) error {
	list := make([]Finding, len(findings))
	for i, f := range findings {
		f.File = filepath.ToSlash(relative(dir, f.File))
		list[i] = f
	}
	return encode(w, list)
}

func encode(w io.Writer, document any) error {
	encoder := json.NewEncoder(w)
	encoder.SetIndent("", "  ")
	encoder.SetEscapeHTML(false)
	return encoder.Encode(document)
}
