package users

import (
	"net/http"

	"github.com/go-chi/chi/v5"
)

//permcheck:route GET /api/users/me
//permcheck:authenticated
func Me(http.ResponseWriter, *http.Request) {}

func Router() http.Handler {
	r := chi.NewRouter()
	r.Get("/me", GuardMe())
	return r
}

func Routes(r chi.Router) { r.Get("/me", GuardMe()) }

func Whole(r chi.Router) {
	r.Get("/api/users/me", GuardMe())
	r.Get("/me", GuardMe()) // want "apiprefix: GET /me is outside"
}
