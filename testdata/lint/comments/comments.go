package comments

import (
	"net/http"

	_ "github.com/gorilla/sessions" //permcheck:ignore nosession the rule is off, so this is not called unused
)

//permcheck:route GET /api/open // want "directive: .*GET /api/open.* no policy"
func Open(http.ResponseWriter, *http.Request) {}

// permcheck:require role=admin // want "directive: "
//
//permcheck:route GET /api/spaced
func Spaced(http.ResponseWriter, *http.Request) {}

//permcheck:route GET /api/typo
//permcheck:requre role=admin // want "directive: .*requre"
func Typo(http.ResponseWriter, *http.Request) {}

//permcheck:public // want "directive: "
var misplaced int

//permcheck:route GET /admin/users // want "apiprefix: GET /admin/users is outside /api"
//permcheck:route GET /apiary // want "apiprefix: GET /apiary is outside /api"
//permcheck:authenticated
func Outside(http.ResponseWriter, *http.Request) {}

// Ported came from Java.
// @PreAuthorize("hasRole('admin')") // want "directive: @PreAuthorize in a comment enforces nothing"
// @Secured({"ROLE_ADMIN"}) // want "directive: @Secured"
// @PermissionCheck(value = "access:device:add") // want "directive: @PermissionCheck"
// @Summary is swag's, and @Secured in a sentence is prose, as is the next line.
// @PreAuthorize was what the Java version had.
func Ported(http.ResponseWriter, *http.Request) {}

// @Secured("ROLE_ADMIN") // want "directive: @Secured"
type Controller struct{}

func (Controller) List() http.HandlerFunc { return nil }

// parse reads annotations such as:
// @Secured("ROLE_ADMIN")
func parse(string) {}

func ignores(r *http.Request) {
	r.Header.Get("X-User-Id") //permcheck:ignore noauthn logged for the audit trail

	//permcheck:ignore noauthn the whole statement is covered
	println(
		r.Header.Get("X-User-Name"),
	)

	r.Header.Get("Accept") //permcheck:ignore noauthn it was Authorization once // want "directive: this ignore is unused: noauthn finds nothing here"

	r.Header.Get("X-User-Id") //permcheck:ignore unguarded another rule // want "noauthn: " "directive: this ignore is unused"

	r.Header.Get("X-User-Id") //permcheck:ignore noauthn // want "noauthn: " "directive: .*reason"

	println() //permcheck:ignore directive nothing to ignore // want "directive: this ignore is unused: directive"
}

//permcheck:ignore noauthn the whole function is covered
func legacy(r *http.Request) {
	r.BasicAuth()
}

type ListRequestObject struct{}

// @Secured("ROLE_ADMIN") // want "directive: @Secured"
func operation(any, ListRequestObject) {}
