package door

import (
	"net/http"

	"example.com/routers/suite"
)

func reply(_ http.ResponseWriter, r *http.Request, name string, parameters ...string) {
	for _, parameter := range parameters {
		name += " " + r.PathValue(parameter)
	}
	suite.Handle(name, r.Context())
}
