package gatewayconfig

// ReadEnvFile returns the variables in a file of NAME=value lines.
func ReadEnvFile(path string) (map[string]string, error) {
	text, err := readText(path)
	if err != nil {
		return nil, err
	}
	return parseEnvFile(path, text)
}
