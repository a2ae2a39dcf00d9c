package door

import (
	"example.com/routers/suite"
	"github.com/labstack/echo/v4"
)

func reply(c echo.Context, name string, parameters ...string) error {
	for _, parameter := range parameters {
		name += " " + c.Param(parameter)
	}
	suite.Handle(name, c.Request().Context())
	return nil
}
