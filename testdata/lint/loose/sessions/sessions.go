package sessions

import (
	"net/http"

	_ "github.com/alexedwards/scs/v2" // want `nosession: "github.com/alexedwards/scs/v2" keeps sessions`
	"github.com/beego/beego/v2/server/web"
	_ "github.com/gofiber/fiber/v3/middleware/session" // want "nosession: .* keeps sessions"
	"github.com/gogf/gf/v2/net/ghttp"
	jar "github.com/gorilla/sessions" // want "nosession: .* keeps sessions"
)

var _ jar.Store

type base struct{ web.Controller }

type users struct{ base }

func (u *users) show() {
	u.GetSession("user")        // want "nosession: GetSession uses the session that github.com/beego/beego/v2/server/web keeps"
	_ = u.SetSession            // want "nosession: SetSession"
	_ = u.CruSession            // want "nosession: CruSession"
	u.Ctx.Input.Session("user") // want "nosession: Session"
	u.GetString("user")
	web.BConfig.WebConfig.Session.SessionOn = false
}

func goFrame(r *ghttp.Request) {
	r.Session.Get("user") // want "nosession: Session uses the session that github.com/gogf/gf/v2/net/ghttp keeps"
}

type database struct{ Session *http.Client }

func (database) GetSession(string) {}

func query(db database) {
	db.GetSession("replica")
	_ = db.Session
}
