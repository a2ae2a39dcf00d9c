// Package web stands in for beego's.
package web

import "github.com/beego/beego/v2/server/web/context"

type Controller struct {
	Ctx        *context.Context
	CruSession any
}

func (c *Controller) GetSession(name any) any          { return nil }
func (c *Controller) SetSession(name, value any) error { return nil }
func (c *Controller) GetString(key string) string      { return "" }

type SessionConfig struct{ SessionOn bool }

var BConfig struct {
	WebConfig struct{ Session SessionConfig }
}
