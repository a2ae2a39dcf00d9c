// Package reply writes the service's JSON answers.
package reply

import (
	"encoding/json"
	"net/http"
)

// JSON answers with value.
func JSON[T any](w http.ResponseWriter, status int, value T) {
	w.Header().Set("Content-Type", "application/json")
	w.WriteHeader(status)
	_ = json.NewEncoder(w).Encode(value) // it fails only when the client has gone
}

// Error answers in the shape that permcheck's refusals have.
func Error(w http.ResponseWriter, status int, message string) {
	JSON(w, status, struct {
		Code    int    `json:"code"`
		Message string `json:"message"`
	}{status, message})
}
