package gatewayconfig

import (
	"go/token"
	"strings"

	"github.com/permcheck/permcheck/internal/diag"
)

// ReadEnvFile returns the variables in a file of NAME=value lines.
func ReadEnvFile(path string) (map[string]string, error) {
	text, err := readText(path)
	if err != nil {
		return nil, err
	}
	return parseEnvFile(path, text)
}

var toLineFeeds = strings.NewReplacer("\r\n", "\n", "\r", "\n")

// parseEnvFile reads NAME=value lines. A value is taken as it stands, less the
// quotes around it; outside quotes, " #" starts a comment.
func parseEnvFile(path, text string) (map[string]string, error) {
	values := map[string]string{}
	var faults diag.List
	pos := token.Position{Filename: path, Column: 1}
	for line := range strings.Lines(toLineFeeds.Replace(text)) {
		pos.Line++
		if line = strings.TrimSpace(line); line == "" || line[0] == '#' {
			continue
		}
		name, value, assigned := strings.Cut(strings.TrimPrefix(line, "export "), "=")
		name = strings.TrimSpace(name)
		value, closed := unquote(strings.TrimSpace(value))
		switch {
		case !assigned || !variableName.MatchString(name):
			faults.Addf(pos, "this line is not NAME=value")
		case !closed:
			faults.Addf(pos, "the value of %s must end with the quote that starts it, on the same line", name)
		default:
			values[name] = value
		}
	}
	return values, faults.Err()
}

func unquote(value string) (text string, ok bool) {
	if value == "" || value[0] != '"' && value[0] != '\'' {
		text, _, _ = strings.Cut(value, " #")
		return strings.TrimSpace(text), true
	}
	text, rest, closed := strings.Cut(value[1:], value[:1])
	rest = strings.TrimSpace(rest)
	return text, closed && (rest == "" || rest[0] == '#')
}
